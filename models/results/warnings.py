from lesql.python_models import Dbt, Frame, Session
from lesql.results.warnings import Evidence, warnings


def model(dbt: Dbt, session: Session) -> Frame:
    evidence = Evidence(
        dbt.ref("lesql", "data_problems"),
        dbt.ref("lesql", "programme_closures"),
        dbt.ref("lesql", "follow_up_summary"),
        dbt.ref("lesql", "cohort_profile"),
        dbt.ref("lesql", "last_year_follow_up"),
        dbt.ref("lesql", "weight_patterns"),
        dbt.ref("lesql", "analysis_cells"),
        dbt.ref("lesql", "fitted_models"),
        dbt.ref("lesql", "patient_characteristics"),
        {
            "life_expectancy": dbt.ref("lesql", "life_expectancy"),
            "entrant_life_expectancy": dbt.ref("lesql", "entrant_life_expectancy"),
            "spectrum_mortality": dbt.ref("lesql", "spectrum_mortality"),
        },
    )
    return warnings(dbt.ref("lesql", "study"), evidence)
