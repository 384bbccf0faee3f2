from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.observed_survival import SurvivalInputs, observed_survival


def model(dbt: Dbt, session: Session) -> Frame:
    inputs = SurvivalInputs(
        dbt.ref("lesql", "fitted_models").frame(),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "risk_changes").table(),
        dbt.ref("lesql", "survival_months").table(),
        dbt.ref("lesql", "analysis_strata").table(),
    )
    return observed_survival(study_of(dbt.ref("lesql", "study")), inputs)
