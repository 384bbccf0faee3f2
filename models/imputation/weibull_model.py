from lesql.adjustments.weibull import weibull_model
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return weibull_model(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "tracing_patterns").frame(),
        dbt.ref("lesql", "cohort_profile").frame(),
    )
