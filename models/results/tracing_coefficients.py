from lesql.adjustments.weibull import tracing_coefficients
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return tracing_coefficients(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "tracing_patterns").frame()
    )
