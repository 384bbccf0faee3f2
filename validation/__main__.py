"""Prints the figures of docs/validation.md, and fails if the weighted estimates miss their aims."""

import sys
import tempfile
from pathlib import Path

import click
import polars as pl

from validation import coverage
from validation.papers import PAPERS

_MOST_BIAS, _COVERAGE = 0.2, (93, 97)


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
    main = errors.filter(analysis="weight, robust").row(0, named=True)
    return bool(
        abs(main["bias"]) <= _MOST_BIAS and _COVERAGE[0] <= main["coverage"] <= _COVERAGE[1]
    )


def losses(cohorts: int) -> bool:
    show(coverage.imputed_death_errors(cohorts))
    return True


_PARTS = {"papers": papers, "weights": weights, "losses": losses}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option("--cohorts", default=200, show_default=True, type=click.IntRange(2))
def main(parts: tuple[str, ...], cohorts: int) -> None:
    outcomes = [_PARTS[part](cohorts) for part in parts or _PARTS]
    if not all(outcomes):
        sys.exit(
            f"The weighted estimates miss: bias within {_MOST_BIAS} years, coverage in {_COVERAGE}."
        )


if __name__ == "__main__":
    main()
