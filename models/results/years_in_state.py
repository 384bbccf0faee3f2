from lesql.life_tables.comparisons import expectancy_tables
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "life_expectancy")  # Its draws serve this table too.
    return expectancy_tables(life_table_inputs(dbt.ref("lesql", "fitted_models"))).years_in_state
