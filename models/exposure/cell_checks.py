from lesql.python_models import Dbt, Frame, Session
from lesql.results.cell_checks import cell_checks
from lesql.results.life.preparation import Sources


def model(dbt: Dbt, session: Session) -> Frame:
    sources = Sources(
        dbt.ref("lesql", "study"),
        dbt.source("lesql_settings", "published_fits"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "strata"),
        dbt.source("lesql_settings", "reference_rates"),
        dbt.source("lesql_settings", "reference_strata"),
    )
    return cell_checks(sources, dbt.ref("lesql", "cohort_profile"))
