from lesql.python_models import Dbt, Frame, Session
from lesql.results.coefficients import model_fits


def model(dbt: Dbt, session: Session) -> Frame:
    return model_fits(dbt.ref("lesql", "study"), dbt.ref("lesql", "fitted_models"))
