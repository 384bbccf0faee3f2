"""Mortality on treatment in the categories of the Spectrum model."""

import polars as pl

from lesql.aggregates.frames import crossed, stacked
from lesql.fitting.fit import Fit
from lesql.labels import ALL, SEXES
from lesql.life_tables.flags import Flag, note
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan, default_year
from lesql.life_tables.rates import ModelRates
from lesql.stats.arrays import totals
from lesql.study import terms
from lesql.study.schema import Spectrum

_KEYS = ["region", "year", "duration", "sex", "age_band", "cd4_band"]
_RATES = ["all_cause_rate", "reference_rate"]


def spectrum_mortality(inputs: LifeTableInputs) -> pl.DataFrame:
    return stacked(
        plan.named.label(_regions(plan))
        for plan in inputs.plans()
        if terms.suits_spectrum(plan.named.analysis) and plan.named.study.extract
    )


def _regions(plan: LifeTablePlan) -> pl.DataFrame:
    analysis = plan.named.analysis
    apart = (analysis.cd4_covariate, analysis.model.random_intercept, "region")
    others = [name for name in terms.model_covariates(analysis) if name not in apart]
    region = ["region"] if "region" in analysis.covariates else []
    keys = [*region, *others, "age_band", "age", "year"]
    mix = plan.named.cells(plan.inputs.cells, keys, ["person_years"])
    parts = mix.partition_by(region) if region else [mix]
    typical = [fit.without_random_effects() for fit in plan.fits]
    rates = stacked(_mean_rates(_rates(plan, typical, part, [*region, *others])) for part in parts)
    bands = analysis.declared_levels(str(analysis.cd4_covariate))[1:]
    # An age band in which a region has nobody still has its rows, so that the order holds.
    grid = rates.select(_KEYS).drop("age_band").unique()
    grid = crossed(grid, pl.DataFrame({"age_band": analysis.declared_levels("age_band")}))
    rates = grid.join(rates, on=_KEYS, how="left").with_columns(
        hiv_related_rate=(pl.col("all_cause_rate") - pl.col("reference_rate")).clip(0),
        note=pl.col("note").fill_null(Flag.NO_DATA.value).map_elements(note, pl.String),
    )
    return _in_spectrum_order(rates, bands)


def _rates(
    plan: LifeTablePlan, typical: list[Fit], mix: pl.DataFrame, covariates: list[str]
) -> pl.DataFrame:
    """A typical programme's rates, weighted by one region's person-years at each age and level."""
    analysis = plan.named.analysis
    cd4 = str(analysis.cd4_covariate)
    year = (analysis.spectrum or Spectrum()).year or default_year(mix) or 9999
    source = ModelRates(analysis, typical, year)
    ages = totals(mix, ["age", "age_band"], ["person_years"])
    shares = totals(mix, covariates, ["person_years"]).rename({"person_years": "_share"})
    bands = pl.DataFrame({cd4: analysis.declared_levels(cd4)[1:]})
    weighted = crossed(pl.DataFrame({"sex": SEXES}), bands, shares)
    patterns = weighted.drop("_share")
    reference = plan.reference(year).of(patterns, ages["age"][0]).take(ages["age"], 0, mode="clip")
    rows = crossed(ages, weighted).select(
        "sex",
        "age_band",
        cd4_band=cd4,
        region="region" if "region" in covariates else pl.lit(ALL),
        year=year,
        weight=pl.col("person_years") * pl.col("_share"),
        reference_rate=reference.ravel(),
    )
    found = {
        d: source.at(patterns, d, ages["age"].to_list(), reference) for d in analysis.durations
    }
    return pl.concat(
        rows.with_columns(
            duration=float(d), all_cause_rate=at.values.ravel(), note=at.flags.ravel()
        )
        for d, at in found.items()
    )


def _mean_rates(rates: pl.DataFrame) -> pl.DataFrame:
    sums = totals(rates.with_columns(pl.col(_RATES) * pl.col("weight")), _KEYS, [*_RATES, "weight"])
    notes = rates.group_by(_KEYS).agg(pl.col("note").bitwise_or())
    return (
        sums.select(*_KEYS, pl.col(_RATES) / pl.col("weight")).fill_nan(None).join(notes, on=_KEYS)
    )


def _in_spectrum_order(rows: pl.DataFrame, bands: list[str]) -> pl.DataFrame:
    """Within a duration and sex, CD4 varies fastest, from the highest band down."""
    falling = pl.col("cd4_band").cast(pl.Enum(bands[::-1]))
    ordered = rows.sort(
        "region", "duration", pl.col("sex").cast(pl.Enum(SEXES)), "age_band", falling
    )
    return ordered.with_columns(spectrum_row=pl.int_range(1, pl.len() + 1).over("region"))
