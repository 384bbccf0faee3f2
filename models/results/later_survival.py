from lesql.life_tables.tables import later_survival
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    return later_survival(life_table_inputs(dbt.ref("lesql", "fitted_models")))
