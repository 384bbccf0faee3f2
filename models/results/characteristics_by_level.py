from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.patients import characteristics_by_level


def model(dbt: Dbt, session: Session) -> Frame:
    return characteristics_by_level(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "cohort_profile").table(),
    )
