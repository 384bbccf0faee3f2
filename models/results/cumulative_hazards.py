from lesql.python_models import Dbt, Frame, Session
from lesql.results.hazards import cumulative_hazards


def model(dbt: Dbt, session: Session) -> Frame:
    return cumulative_hazards(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "risk_changes"),
        dbt.ref("lesql", "analysis_strata"),
    )
