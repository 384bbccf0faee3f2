from lesql.python_models import Dbt, Frame, Session
from lesql.results.cohort_summary import imputed_deaths


def model(dbt: Dbt, session: Session) -> Frame:
    return imputed_deaths(dbt.ref("lesql", "study"), dbt.ref("lesql", "analysis_cells"))
