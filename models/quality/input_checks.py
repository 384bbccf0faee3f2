from lesql.pipeline.python_models import Dbt, Frame, Session
from lesql.summaries.input_checks import require_sound_input


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "programme_closures")  # `lesql check` shows it even if this stops the run.
    return require_sound_input(
        dbt.ref("lesql", "study").frame(),
        dbt.ref("lesql", "data_problems").frame(),
        dbt.ref("lesql", "cohort_flow").frame(),
    )
