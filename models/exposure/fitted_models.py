from lesql.python_models import Dbt, Frame, Session
from lesql.results.fitting import fitted_models


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "cell_checks")
    return fitted_models(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "risk_changes"),
        dbt.ref("lesql", "analysis_strata"),
        dbt.source("lesql_settings", "published_fits"),
    )
