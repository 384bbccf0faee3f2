from lesql.python_models import Dbt, Frame, Session
from lesql.results.warnings import warnings


def model(dbt: Dbt, session: Session) -> Frame:
    return warnings(
        dbt.ref("lesql", "study"),
        dbt.ref("lesql", "data_problems"),
        dbt.ref("lesql", "follow_up_summary"),
        dbt.ref("lesql", "weight_patterns"),
        dbt.ref("lesql", "fitted_models"),
        dbt.ref("lesql", "life_expectancy"),
        dbt.ref("lesql", "patient_characteristics"),
        dbt.ref("lesql", "spectrum_mortality"),
    )
