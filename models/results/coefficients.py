from lesql.fitting.coefficients import coefficients
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return coefficients(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "fitted_models").frame()
    )
