from lesql.python_models import Dbt, Frame, Session
from lesql.results.coefficients import coefficients


def model(dbt: Dbt, session: Session) -> Frame:
    return coefficients(dbt.ref("lesql", "study"), dbt.ref("lesql", "fitted_models"))
