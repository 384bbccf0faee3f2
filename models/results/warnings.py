from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.warnings import Evidence, warnings


def model(dbt: Dbt, session: Session) -> Frame:
    evidence = Evidence(
        dbt.ref("lesql", "data_problems").frame(),
        dbt.ref("lesql", "programme_closures").frame(),
        dbt.ref("lesql", "follow_up_summary").frame(),
        dbt.ref("lesql", "cohort_profile").frame(),
        dbt.ref("lesql", "last_year_follow_up").frame(),
        dbt.ref("lesql", "weight_patterns").table(),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "fitted_models").frame(),
        dbt.ref("lesql", "patient_characteristics").frame(),
        {
            "life_expectancy": dbt.ref("lesql", "life_expectancy").table(),
            "entrant_life_expectancy": dbt.ref("lesql", "entrant_life_expectancy").table(),
            "spectrum_mortality": dbt.ref("lesql", "spectrum_mortality").table(),
        },
    )
    return warnings(study_of(dbt.ref("lesql", "study")), evidence)
