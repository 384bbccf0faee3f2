from lesql.fitting.coefficients import model_comparisons
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return model_comparisons(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "fitted_models").frame()
    )
