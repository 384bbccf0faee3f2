from lesql.python_models import Dbt, Frame, Session
from lesql.results.tracing import tracing_coefficients


def model(dbt: Dbt, session: Session) -> Frame:
    return tracing_coefficients(dbt.ref("lesql", "study"), dbt.ref("lesql", "tracing_patterns"))
