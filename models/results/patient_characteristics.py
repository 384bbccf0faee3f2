from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.patients import patient_characteristics


def model(dbt: Dbt, session: Session) -> Frame:
    return patient_characteristics(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "cohort_profile").table()
    )
