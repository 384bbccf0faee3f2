"""Gathers the tables, figures and methods into the report."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import duckdb
import jinja2
import polars as pl
from markupsafe import Markup

from lesql.api import PathLike, explained_os_errors, open_results
from lesql.errors import LesqlError, suggestion
from lesql.labels import plain_name
from lesql.pipeline.connections import OFFLINE
from lesql.report import (
    canvas,
    curve_figures,
    extrapolation_figures,
    life_figures,
    mortality_figures,
    tables,
    trend_figures,
)
from lesql.report.methods import paragraphs
from lesql.report.tables import MOST_LEVELS, Table, count, estimate
from lesql.report.view import View
from lesql.sharing.policy import largest_hidden, rounding_step
from lesql.sharing.suppression import shareable_names, shareable_tables
from lesql.study.schema import Study
from lesql.summaries.headlines import headline_query

_UNUSED_TABLES = ("exposure_cells", "spectrum_mortality", "random_effects", "tracing_coefficients")
_Maker = Callable[[View], Iterable[canvas.Plot | Table]]
# Each group of makers shows the first analysis that has its results.
_SECTIONS: dict[str, list[list[_Maker]]] = {
    "Patients by level": [[tables.characteristics]],
    "Observed survival": [[curve_figures.observed_survival]],
    "Life expectancy": [
        [
            life_figures.life_expectancy,
            life_figures.ratio_to_reference,
            life_figures.background_share,
            life_figures.survival,
        ],
        [tables.horizons],
    ],
    "Changing levels": [[life_figures.years_in_state, tables.years_in_state]],
    "Comparisons": [[tables.contrasts], [life_figures.by_year], [tables.mortality_ratios]],
    "Beyond the follow-up": [
        [tables.rules],
        [tables.backtest, extrapolation_figures.backtest],
        [extrapolation_figures.gompertz],
    ],
    "Model": [
        [mortality_figures.observed_fitted, mortality_figures.forest],
        [tables.excess_mortality],
        [mortality_figures.first_year],
    ],
    "Trends": [[trend_figures.trends, trend_figures.birth_cohorts]],
    "Cumulative hazards": [[curve_figures.cumulative_hazards]],
}


@explained_os_errors()
def write_report(
    database: PathLike = "lesql.duckdb",
    output: PathLike = "report.html",
    *,
    figures_folder: PathLike | None = None,
    analyses: Sequence[str] = (),
    suppress: int = 5,
) -> Path:
    """Write the report. Each section shows `analyses`, or else the first that has its results."""
    results, target = open_results(database), Path(output)
    study = results.study
    if target.suffix.lower() not in (".html", ".htm"):
        raise LesqlError(f"the report is HTML, so {target} should end in .html.")
    for name in analyses:
        if name not in study.analyses:
            raise LesqlError(f"there is no analysis '{name}'. {suggestion(name, study.analyses)}")
    shared = shareable_tables(
        results, suppress, [t for t in shareable_names(results) if t not in _UNUSED_TABLES]
    )
    views = [View(study, shared, name, suppress > 0) for name in analyses or study.analyses]
    headlines = _headlines(study, shared["life_expectancy"])
    folder = Path(figures_folder) if figures_folder else None
    with canvas.style():
        sections = {
            title: [
                part
                for makers in groups
                for part in _section(views, makers, folder, bool(analyses))
            ]
            for title, groups in _SECTIONS.items()
        }
        comparison = [
            _rendered(found, None, folder) for found in life_figures.side_by_side(headlines)
        ]
    shown = [view.name for view in views]
    leading = [name for name in shown if name in set(headlines["analysis"])]
    run = shared["runs"].row(0, named=True)
    shared_study = Study.model_validate_json(run["settings"])
    page = _template().render(
        title=study.title or "Life expectancy",
        run=run,
        suppress=suppress,
        largest_hidden=largest_hidden(suppress),
        step=rounding_step(suppress),
        weighted=[name for name, own in study.analyses.items() if own.follow_up.is_weighted],
        closures=shared.get("programme_closures", pl.DataFrame()).to_dicts(),
        headlines=headlines.filter(
            pl.col("analysis").is_in(leading if analyses else leading[:1])
        ).to_dicts(),
        warnings=_merged_warnings(shared["warnings"]),
        cohorts=[
            _cohort(view)
            for view in (views if analyses else views[:1])
            if len(view.rows("cohort_flow"))
        ],
        sections=sections,
        comparison=comparison,
        side_by_side=_side_by_side(headlines) if comparison else None,
        tables={
            name: shared[name].to_dicts()
            for name in ("data_problems", "follow_up_summary", "annual_changes", "imputed_deaths")
        },
        tests=shared["model_comparisons"]
        .filter(pl.col("is_total") == pl.col("is_total").any().over("analysis"))
        .to_dicts(),
        methods=list(paragraphs(shared_study, len(shared["cohort_flow"]) > 0)),
        inputs=json.loads(run["inputs"]),
        versions=json.loads(run["versions"]),
    )
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, encoding="utf-8")
    return target


def _headlines(study: Study, expectancies: pl.DataFrame) -> pl.DataFrame:
    with duckdb.connect(config=OFFLINE) as connection:
        connection.register("life_expectancy", expectancies.to_arrow())
        return connection.sql(headline_query(study)).pl()


def _section(
    views: list[View], makers: list[_Maker], folder: Path | None, every: bool
) -> list[dict[str, object]]:
    rendered = []
    for view in views:
        rendered += [_rendered(found, view.name, folder) for make in makers for found in make(view)]
        if rendered and not every:
            break
    return rendered


def _rendered(
    found: canvas.Plot | Table, analysis: str | None, folder: Path | None
) -> dict[str, object]:
    if isinstance(found, Table):
        return {"table": found, "analysis": analysis}
    svg = found.svg()
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        found.name = f"{plain_name(analysis)}-{found.name}" if analysis else found.name
        found.save(folder, svg)
    # Matplotlib escapes the text in a figure.
    return {"svg": Markup(svg[svg.index("<svg") :]), "caption": found.caption, "analysis": analysis}


def _merged_warnings(warnings: pl.DataFrame) -> list[dict[str, Any]]:
    merged = warnings.group_by("severity", "message", maintain_order=True).agg("analysis")
    return merged.sort("severity", maintain_order=True).to_dicts()


def _cohort(view: View) -> dict[str, object]:
    characteristics = view.rows("patient_characteristics").filter(
        pl.len().over("variable") <= MOST_LEVELS
    )
    return {
        "analysis": view.name,
        "flow": view.rows("cohort_flow").to_dicts(),
        "characteristics": [part.to_dicts() for part in characteristics.partition_by("variable")],
    }


def _side_by_side(headlines: pl.DataFrame) -> dict[str, object]:
    ages = sorted(set(headlines["age"]))
    ages = ages[:: -(-len(ages) // 5)]
    rows = [
        (*keys, [next(iter(part.filter(age=age).to_dicts()), None) for age in ages])
        for keys, part in headlines.sort("sex", descending=True, maintain_order=True).group_by(
            "sex", "analysis", maintain_order=True
        )
    ]
    return {"ages": ages, "rows": rows}


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"estimate": estimate, "count": count}
    return environment.get_template("report.html")
