from lesql.fitting.moves import fitted_moves
from lesql.pipeline.python_models import Dbt, Frame, Session, study_of


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "cell_checks")
    return fitted_moves(
        study_of(dbt.ref("lesql", "study")),
        dbt.ref("lesql", "analysis_cells").table(),
        dbt.ref("lesql", "level_moves").table(),
        dbt.ref("lesql", "analysis_strata").table(),
    )
