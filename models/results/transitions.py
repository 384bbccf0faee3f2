from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.transitions import transitions


def model(dbt: Dbt, session: Session) -> Frame:
    return transitions(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "level_moves").table(),
        dbt.ref("lesql", "analysis_strata").table(),
    )
