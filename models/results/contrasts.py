from lesql.life_tables.comparisons import expectancy_tables
from lesql.pipeline.python_models import Dbt, Frame, Session, once


def model(dbt: Dbt, session: Session) -> Frame:
    fits = dbt.ref("lesql", "fitted_models")
    return once(dbt, expectancy_tables, fits).contrasts
