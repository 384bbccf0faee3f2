from lesql.fitting.odds import first_year_odds
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return first_year_odds(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "person_year_counts").table(),
        dbt.ref("lesql", "analysis_strata").table(),
    )
