from lesql.pipeline.inputs import load_inputs
from lesql.pipeline.python_models import Dbt, Frame, Session


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "upstream_models")
    return load_inputs(session, dbt.study_path, dbt.run_id, reuses=not dbt.is_full_refresh)
