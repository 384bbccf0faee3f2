from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.hazards import cumulative_hazards


def model(dbt: Dbt, session: Session) -> Frame:
    return cumulative_hazards(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "risk_changes").table(),
        dbt.ref("lesql", "analysis_strata").table(),
    )
