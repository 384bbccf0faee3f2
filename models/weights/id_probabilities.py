from lesql.adjustments.id_probability import id_probabilities
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    return id_probabilities(
        study_of(dbt.ref("lesql", "study")), dbt.ref("lesql", "weight_patterns").table()
    )
