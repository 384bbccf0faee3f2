from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.patients import imputed_deaths


def model(dbt: Dbt, session: Session) -> Frame:
    return imputed_deaths(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "analysis_cells").table()
    )
