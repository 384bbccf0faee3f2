from lesql.python_models import Dbt, Frame, Session
from lesql.results.mortality_rates import mortality_rates


def model(dbt: Dbt, session: Session) -> Frame:
    return mortality_rates(dbt.ref("lesql", "study"), dbt.ref("lesql", "analysis_cells"))
