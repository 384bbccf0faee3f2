from lesql.python_models import Dbt, Frame, Session
from lesql.results.weights import weights


def model(dbt: Dbt, session: Session) -> Frame:
    return weights(dbt.ref("lesql", "study"), dbt.ref("lesql", "weight_patterns"))
