from lesql.adjustments.cd4 import cd4_model
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return cd4_model(study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "cd4_moments").frame())
