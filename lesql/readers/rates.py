"""Checks a `rates` table, which stands in for patients, against each analysis' bands."""

import polars as pl

from lesql.errors import LesqlError, listing
from lesql.readers.reference import lower_edge
from lesql.readers.typed import Loaded
from lesql.study import terms
from lesql.study.schema import Analysis, Study

# How far the middle of the last, open band is taken to lie above its edge.
_OPEN_BAND_WIDTH = 5


def tidy_rates(frame: pl.DataFrame, loaded: Loaded, study: Study) -> pl.DataFrame:
    """The table with whole ages, and with deaths wherever a rate and person-years give them."""
    place = loaded.raw.location
    frame = frame.with_row_index("row", loaded.raw.first_row)
    frame = frame.filter(pl.any_horizontal(pl.exclude("row").is_not_null())).with_columns(
        age=lower_edge("age"),
        deaths=pl.coalesce("deaths", pl.col("rate") * pl.col("person_years")),
    )
    counted = pl.col("deaths").is_not_null() & pl.col("person_years").is_not_null()
    has_counts = frame.select(counted.any()).item()
    keys = [c for c in ("sex", "duration", "year") if c in loaded.found]
    for problem, condition in {
        "the age is not a whole number or a band": pl.col("age").is_null(),
        "give deaths and person_years in every row, or a rate in every row": (
            ~counted if has_counts else pl.col("rate").is_null()
        ),
        "a value is negative": pl.any_horizontal(
            pl.col("deaths", "person_years", "rate", "duration") < 0
        ),
        "there are deaths but no person-years": (pl.col("deaths") > 0)
        & (pl.col("person_years") == 0),
        "the rate is too high to be per person-year": (pl.col("rate") > 5) & (not has_counts),
        **{f"the {key} is blank": pl.col(key).is_null() for key in keys},
    }.items():
        if len(rows := frame.filter(condition)["row"]):
            raise LesqlError(f"{place}, rows {listing(rows)}: {problem}.")
    if frame.is_empty():
        raise LesqlError(f"{place} has no rows.")
    edges = frame["age"].unique().sort()
    widths = edges.diff().shift(-1).fill_null(1 if edges.diff().max() == 1 else _OPEN_BAND_WIDTH)
    for name, analysis in study.analyses.items():
        if reason := _why_unsuited(analysis, frame, keys, has_counts, is_banded=max(widths) > 1):
            raise LesqlError(f"analysis '{name}' cannot use {place}: {reason}.")
    middles = dict(zip(edges, edges + widths // 2, strict=True))
    return frame.drop("row").with_columns(
        middle_age=pl.col("age").replace_strict(middles, return_dtype=pl.Int32),
        rate=pl.when(not has_counts).then("rate"),
        deaths=pl.when(has_counts).then("deaths"),
        person_years=pl.when(has_counts).then("person_years"),
    )


def _why_unsuited(
    analysis: Analysis, frame: pl.DataFrame, keys: list[str], has_counts: bool, is_banded: bool
) -> str | None:
    model, used = analysis.model, terms.model_variables(analysis)
    ages, durations = set(frame["age"]), set(frame["duration"].fill_null(0))
    if model.kind == "cox" or analysis.include.where or analysis.imputations > 1:
        return "Cox models, `where` and imputation need patients"
    if not has_counts and model.kind != "observed" and not model.coefficients:
        return "a model needs deaths and person_years"
    if is_banded and "age" in used:
        return "its ages are bands, so use age_band in place of age in the formula"
    if cutting := [
        e for e in analysis.age_bands or [] if e > min(ages) and e not in ages and is_banded
    ]:
        return f"age_bands has edges that the table lacks ({listing(cutting)}). Use the table's own"
    if lacking := [edge for edge in analysis.durations[1:] if edge not in durations]:
        return f"durations has edges that the table lacks ({listing(lacking)})"
    if "year" not in keys and (analysis.periods or "year" in used):
        return "periods and years need a `year` column"
    if "sex" not in keys and "sex" in model.by:
        return "model.by needs a `sex` column"
    return None
