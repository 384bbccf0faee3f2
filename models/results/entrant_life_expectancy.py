from lesql.life_tables.entrants import entrant_life_expectancy
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    inputs = life_table_inputs(dbt.ref("lesql", "fitted_models"))
    return entrant_life_expectancy(inputs, dbt.ref("lesql", "entrants").table())
