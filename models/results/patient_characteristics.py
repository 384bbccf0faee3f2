from lesql.python_models import Dbt, Frame, Session
from lesql.results.cohort_summary import patient_characteristics


def model(dbt: Dbt, session: Session) -> Frame:
    return patient_characteristics(dbt.ref("lesql", "study"), dbt.ref("lesql", "cohort_profile"))
