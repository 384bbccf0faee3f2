"""Prints the figures of docs/validation.md, and fails if they miss their aims."""

import sys
import tempfile
from pathlib import Path

import click
import polars as pl

from validation import coverage
from validation.contrasts import contrast_coverage
from validation.hard_cases import hard_case_coverage
from validation.papers import PAPERS

_MOST_BIAS, _COVERAGE, _HARD_COVERAGE = 0.2, (93, 97), 90


def show(frame: pl.DataFrame) -> None:
    with pl.Config(
        tbl_formatting="MARKDOWN",
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=200,
        float_precision=2,
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
    ):
        print(frame, end="\n\n", flush=True)


def papers(_: int) -> bool:
    rows = []
    for paper in PAPERS:
        with tempfile.TemporaryDirectory() as folder:
            differences = paper(Path(folder))["difference"]
        rows.append((paper.__name__, len(differences), differences.mean(), differences.abs().max()))
    show(
        pl.DataFrame(
            rows, ["paper", "figures", "mean_difference", "largest_difference"], orient="row"
        )
    )
    return True


def weights(cohorts: int) -> bool:
    errors = coverage.life_expectancy_errors(cohorts)
    show(errors)
    main = errors.filter(analysis="weight, robust")
    return bool(
        ((main["bias"].abs() <= _MOST_BIAS) & main["coverage"].is_between(*_COVERAGE)).all()
    )


def states(cohorts: int) -> bool:
    errors = coverage.changing_level_errors(cohorts)
    show(errors)
    return bool(
        ((errors["bias"].abs() <= _MOST_BIAS) & errors["coverage"].is_between(*_COVERAGE)).all()
    )


def losses(cohorts: int) -> bool:
    errors = coverage.imputed_death_errors(cohorts)
    show(errors)
    return bool((errors.filter(pl.col("analysis") != "clinic")["coverage"] >= _HARD_COVERAGE).all())


def hard(cohorts: int) -> bool:
    found = hard_case_coverage(cohorts)
    show(found)
    return bool((found["coverage"] >= _HARD_COVERAGE).all())


def contrasts(cohorts: int) -> bool:
    found = contrast_coverage(cohorts)
    show(found)
    return bool(found["coverage"].is_between(*_COVERAGE).all())


_PARTS = {
    "papers": papers,
    "hard": hard,
    "contrasts": contrasts,
    "weights": weights,
    "losses": losses,
    "states": states,
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option("--cohorts", default=200, show_default=True, type=click.IntRange(2))
def main(parts: tuple[str, ...], cohorts: int) -> None:
    outcomes = [_PARTS[part](cohorts) for part in parts or _PARTS]
    if not all(outcomes):
        sys.exit(
            f"An aim is missed: bias within {_MOST_BIAS} years, and coverage in {_COVERAGE}, or at "
            f"least {_HARD_COVERAGE} in the hard cases."
        )


if __name__ == "__main__":
    main()
