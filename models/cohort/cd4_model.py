from lesql.python_models import Dbt, Frame, Session
from lesql.results.imputation import cd4_model


def model(dbt: Dbt, session: Session) -> Frame:
    return cd4_model(dbt.ref("lesql", "study"), dbt.ref("lesql", "cd4_moments"))
