"""Mortality on treatment in the categories of the Spectrum model."""

import numpy as np
import polars as pl

from lesql.labels import ALL, SEXES
from lesql.results.aggregates import stacked
from lesql.results.life.flags import Flag, note
from lesql.results.life.preparation import Setup, Sources
from lesql.results.life.rates import ModelRates
from lesql.stats.arrays import column, totals
from lesql.study import terms
from lesql.study.schema import Spectrum


def spectrum_mortality(sources: Sources) -> pl.DataFrame:
    return stacked(
        _regions(setup)
        for setup in sources.setups()
        if terms.suits_spectrum(setup.named.analysis) and setup.named.study.extract
    )


def _regions(setup: Setup) -> pl.DataFrame:
    """Rates of a typical programme, averaged over the region's own mix of ages and other levels."""
    named, analysis = setup.named, setup.named.analysis
    cd4 = str(analysis.cd4_covariate)
    region = next((name for name in analysis.covariates if name == "region"), None)
    random = analysis.model.random_intercept
    others = [
        name for name in terms.model_covariates(analysis) if name not in (cd4, region, random)
    ]
    typical = [fit.without_random_effects() for fit in setup.fits]
    keys = [*filter(None, [region]), *others, "age_band", "age", "year"]
    mix = named.cells(setup.sources.cells, keys, ["person_years"])
    mix = mix if region else mix.with_columns(region=pl.lit(ALL))
    bands = pl.DataFrame({cd4: analysis.declared_levels(cd4)[1:]})
    frames = []
    for (name,), own in mix.sort("region").group_by("region", maintain_order=True):
        year = (analysis.spectrum or Spectrum()).year or max(own["year"])
        source = ModelRates(analysis, typical, year)
        shares = totals(own, ["region", *others], ["person_years"])
        ages = totals(own, ["age", "age_band"], ["person_years"])
        patterns = (
            pl.DataFrame({"sex": SEXES})
            .join(bands, how="cross", maintain_order="left_right")
            .join(
                shares.drop("person_years", *([] if region else ["region"])).with_row_index(
                    "_pattern"
                ),
                how="cross",
                maintain_order="left_right",
            )
            .drop("_pattern")
        )
        reference = setup.reference(year).of(patterns, ages["age"][0])[np.minimum(ages["age"], 130)]
        shape = (len(ages), len(SEXES), len(bands), len(shares))
        for duration in analysis.durations:
            found = source.at(patterns, duration, ages["age"].to_list(), reference)
            for age_band in analysis.declared_levels("age_band"):
                in_band = (ages["age_band"] == age_band).to_numpy()
                weights = np.outer(
                    column(ages, "person_years")[in_band], column(shares, "person_years")
                )
                all_cause, background = (
                    np.einsum("ascp,ap->sc", values.reshape(shape)[in_band], weights).ravel()
                    / (weights.sum() or np.nan)
                    for values in (found.values, reference)
                )
                flags = np.bitwise_or.reduce(
                    found.flags.reshape(shape)[in_band], axis=(0, 3)
                ).ravel()
                frames.append(
                    patterns.select("sex", cd4_band=cd4)
                    .unique(maintain_order=True)
                    .with_columns(
                        region=pl.lit(name),
                        year=year,
                        duration=float(duration),
                        age_band=pl.lit(age_band),
                        all_cause_rate=all_cause,
                        reference_rate=background,
                        hiv_related_rate=np.maximum(all_cause - background, 0),
                        note=pl.Series(
                            [note(bits if in_band.any() else Flag.NO_DATA) for bits in flags],
                            dtype=pl.String,
                        ),
                    )
                )
    return named.label(_in_spectrum_order(stacked(frames), bands[cd4].to_list()))


def _in_spectrum_order(rows: pl.DataFrame, bands: list[str]) -> pl.DataFrame:
    """Within a duration and sex, CD4 varies fastest, from the highest band down."""
    falling = pl.col("cd4_band").cast(pl.Enum(bands[::-1]))
    ordered = rows.sort(
        "region", "duration", pl.col("sex").cast(pl.Enum(SEXES)), "age_band", falling
    )
    return ordered.with_columns(spectrum_row=pl.int_range(1, pl.len() + 1).over("region"))
