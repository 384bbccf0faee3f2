from lesql.life_tables.spectrum import spectrum_mortality
from lesql.pipeline.python_models import Dbt, Frame, Session, life_table_inputs


def model(dbt: Dbt, session: Session) -> Frame:
    return spectrum_mortality(life_table_inputs(dbt.ref("lesql", "fitted_models")))
