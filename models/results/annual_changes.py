from lesql.python_models import Dbt, Frame, Session
from lesql.results.trends import annual_changes


def model(dbt: Dbt, session: Session) -> Frame:
    return annual_changes(dbt.ref("lesql", "study"), dbt.ref("lesql", "yearly_counts"))
