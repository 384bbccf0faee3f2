from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.mortality_ratios import mortality_ratios


def model(dbt: Dbt, session: Session) -> Frame:
    return mortality_ratios(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "analysis_cells").table(),
    )
