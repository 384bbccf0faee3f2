from lesql.python_models import Dbt, Frame, Session
from lesql.results.life.entrants import entrant_life_expectancy
from lesql.results.life.preparation import Sources


def model(dbt: Dbt, session: Session) -> Frame:
    sources = Sources(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "fitted_models"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "strata"),
        dbt.source("lesql_settings", "reference_rates"),
        dbt.source("lesql_settings", "reference_strata"),
    )
    return entrant_life_expectancy(sources, dbt.ref("lesql", "entrants"))
