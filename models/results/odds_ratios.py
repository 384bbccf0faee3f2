from lesql.python_models import Dbt, Frame, Session
from lesql.results.odds import odds_ratios


def model(dbt: Dbt, session: Session) -> Frame:
    return odds_ratios(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "person_year_counts"),
        dbt.ref("lesql", "analysis_strata"),
    )
