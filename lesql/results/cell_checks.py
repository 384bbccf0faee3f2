"""Stops a run whose cells cannot give a result: no deaths, or no reference rate."""

import polars as pl

from lesql.errors import LesqlError, listing
from lesql.python_models import Ref
from lesql.results.aggregates import Named, analyses_of
from lesql.study.schema import Study


def require_usable_cells(study: Study, cells: Ref) -> None:
    if study.extract is None:
        return
    table = cells.table.filter(~cells.table.is_left_out)
    counts = table.group_by("analysis").aggregate(
        cells=table.count(),
        deaths=table.deaths.sum(),
        given=table.given_rate.count(),
        unmatched=table.count(where=table.reference_rate.isnull()),
    )
    found = {row["analysis"]: row for row in counts.to_polars().to_dicts()}
    if (total := sum(row["cells"] for row in found.values())) > study.limits.cells:
        raise LesqlError(
            f"the study has {total:,} exposure cells, past the limit of {study.limits.cells:,}. "
            "Use fewer analyses, covariates or levels, or raise limits.cells."
        )
    for named in analyses_of(study):
        row = found.get(named.name)
        if row and row["unmatched"] and study.reference:
            raise _unmatched(named, cells)
        if named.analysis.model.coefficients:
            continue
        if row is None:
            raise named.error(
                "its patients have no follow-up. Check last_visit_date or the visits table, "
                "follow_up.from and .to, and the first of age_bands and periods."
            )
        if not row["deaths"] and not row["given"]:
            raise named.error(
                "there are no deaths in its follow-up. Check that the extract has a death_date "
                "column, or map one under `columns`, and check its `include` and `follow_up`."
            )


def _unmatched(named: Named, cells: Ref) -> LesqlError:
    table = cells.table
    table = table.filter(table.analysis == named.name, ~table.is_left_out)
    keys = ["sex", "reference_group", "age"]
    found = table.select(*keys, matched=table.reference_rate.notnull()).distinct().to_polars()
    lacking = found.filter(~pl.col("matched")).sort(keys)
    files = listing(named.study.reference.files if named.study.reference else [])
    matched = {"", *found.filter("matched")["reference_group"]}
    if strata := sorted(set(lacking["reference_group"]) - matched):
        return named.error(
            f"the reference {files} has no rates for the patients of {listing(strata)}. Add them."
        )
    return named.error(
        f"the reference {files} has no rate for sex {listing(lacking['sex'].unique().sort())} at "
        f"ages {lacking['age'].min()!s} to {lacking['age'].max()!s}. Add them to it, or "
        "leave such time out with include.min_age or age_bands."
    )
