from lesql.python_models import Dbt, Frame, Session
from lesql.results.coefficients import model_comparisons


def model(dbt: Dbt, session: Session) -> Frame:
    return model_comparisons(dbt.ref("lesql", "study"), dbt.ref("lesql", "fitted_models"))
