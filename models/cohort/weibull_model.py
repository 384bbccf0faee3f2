from lesql.python_models import Dbt, Frame, Session
from lesql.results.imputation import weibull_model


def model(dbt: Dbt, session: Session) -> Frame:
    return weibull_model(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "tracing_patterns"),
        dbt.ref("lesql", "cohort_profile"),
    )
