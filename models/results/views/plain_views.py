from lesql.pipeline.python_models import Dbt, Frame, Session, study_of
from lesql.summaries.plain_views import VIEWS, view_statements


def model(dbt: Dbt, session: Session) -> Frame:
    dbt.ref("lesql", "life_expectancy")
    dbt.ref("lesql", "mortality_rates")
    tables = [view.table for view in VIEWS.values()]
    session.execute(";".join(view_statements(study_of(dbt.ref("lesql", "study")), tables, "main")))
    return Frame({"name": list(VIEWS)})
