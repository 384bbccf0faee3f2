from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.observed_fitted import observed_fitted


def model(dbt: Dbt, session: Session) -> Frame:
    return observed_fitted(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "fitted_models").frame(),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "strata").table(),
    )
