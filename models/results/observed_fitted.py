from lesql.python_models import Dbt, Frame, Session
from lesql.results.mortality_rates import observed_fitted


def model(dbt: Dbt, session: Session) -> Frame:
    return observed_fitted(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "fitted_models"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "strata"),
    )
