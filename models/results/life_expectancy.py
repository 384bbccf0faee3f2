from lesql.life_tables.expectancy import life_expectancy
from lesql.life_tables.plan import LifeTableInputs
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    inputs = LifeTableInputs(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "fitted_models").frame(),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "strata").table(),
        dbt.source("lesql_settings", "reference_rates").frame(),
        dbt.source("lesql_settings", "reference_strata").frame(),
    )
    return life_expectancy(inputs)
