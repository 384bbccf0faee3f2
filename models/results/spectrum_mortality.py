from lesql.python_models import Dbt, Frame, Session
from lesql.results.life.preparation import Sources
from lesql.results.spectrum import spectrum_mortality


def model(dbt: Dbt, session: Session) -> Frame:
    sources = Sources(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "fitted_models"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "strata"),
        dbt.source("lesql_settings", "reference_rates"),
        dbt.source("lesql_settings", "reference_strata"),
    )
    return spectrum_mortality(sources)
