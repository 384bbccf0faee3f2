from lesql.life_tables.tables import life_tables
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    return life_tables(life_table_inputs(dbt.ref("lesql", "fitted_models")))
