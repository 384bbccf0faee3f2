from lesql.python_models import Dbt, Frame, Session
from lesql.results.coefficients import random_effects


def model(dbt: Dbt, session: Session) -> Frame:
    return random_effects(dbt.ref("lesql", "study"), dbt.ref("lesql", "fitted_models"))
