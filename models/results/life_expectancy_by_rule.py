from lesql.life_tables.extrapolation import life_expectancy_by_rule
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    return life_expectancy_by_rule(life_table_inputs(dbt.ref("lesql", "fitted_models")))
