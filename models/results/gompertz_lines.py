from lesql.life_tables.extrapolation import gompertz_lines
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    return gompertz_lines(life_table_inputs(dbt.ref("lesql", "fitted_models")))
