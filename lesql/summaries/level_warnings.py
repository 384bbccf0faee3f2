"""What can bias an analysis in which a covariate's level changes during follow-up."""

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis
from lesql.fitting.moves import read_moves
from lesql.labels import MISSING
from lesql.summaries.follow_up_warnings import Found

_MUCH_MISSING = 0.1
# A life table gives its first level at least this many years.
_SHORT_STAY = 0.5


def covariate_warnings(named: NamedAnalysis, summary: pl.DataFrame) -> Found:
    analysis, lost = named.analysis, summary.filter(analysis=named.name)["lost"]
    for name, covariate in analysis.covariates.items():
        if covariate.from_tests is False:
            yield (
                "covariate",
                f"{name} is the patients' own column {analysis.column_of(name)}, and is held "
                f"fixed. To follow the tests, set covariates.{name}.from_tests: true.",
            )
        if covariate.since and analysis.follow_up.is_linked and any(lost):
            yield (
                "changing_level",
                f"Lost patients are followed on, and stay `before` in {name} unless "
                f"{covariate.since} is known after loss. If it is not, that level's mortality and "
                "its years are overstated.",
            )


def missing_warnings(
    named: NamedAnalysis, cells: ibis.Table, characteristics: pl.DataFrame
) -> Found:
    name = named.analysis.changing or ""
    time = named.cells(cells, [name], ["person_years"])
    untested = float(time.filter(pl.col(name) == MISSING)["person_years"].sum())
    if untested > _MUCH_MISSING * float(time["person_years"].sum()):
        yield (
            "changing_level",
            f"Over a tenth of the time is at Missing in {name}, a level that forgets the last "
            "result and can mix the untested with the lost. That biases the life table. Any "
            "valid_days should be longer than the usual gap between tests.",
        )
    entered = characteristics.filter(analysis=named.name, variable=name, level=MISSING)
    for share, patients in entered.select("share", "patients").rows():
        if share > _MUCH_MISSING and untested < _SHORT_STAY * patients * named.analysis.imputations:
            yield (
                "changing_level",
                f"Many patients begin at Missing in {name} and soon leave it. The life table's "
                "steps are years, so it overstates that stay and blurs its mortality, in the rows "
                "of Missing and All. Begin after the first tests, with follow_up.landmark.",
            )


def move_warnings(named: NamedAnalysis, fitted_moves: pl.DataFrame) -> Found:
    name, moves = named.analysis.changing, read_moves(fitted_moves, named.name)
    if any(move.fit is None for move in moves):
        yield (
            "changing_level",
            f"Some kinds of move in {name} are too rare for life_table.transitions.formula, and "
            "have one rate for everyone. Merge levels.",
        )
    if not moves:
        yield (
            "changing_level",
            f"Nobody's level of {name} changes during follow-up, so the life table holds it "
            "fixed. Check its dates.",
        )
