from lesql.fitting.coefficients import random_effects
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return random_effects(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "fitted_models").frame()
    )
