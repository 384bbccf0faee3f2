from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.trends import annual_changes


def model(dbt: Dbt, session: Session) -> Frame:
    return annual_changes(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "yearly_counts").frame()
    )
