from lesql.pipeline.python_models import Dbt, Frame, Session
from lesql.summaries.trends import yearly_counts


def model(dbt: Dbt, session: Session) -> Frame:
    return yearly_counts(dbt.ref("lesql", "yearly_flows").frame())
