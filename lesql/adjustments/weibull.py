"""The Weibull model of death after loss to follow-up: published, or fitted to traced patients."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from lesql.aggregates.analysis import analyses_of, one_for_each_cohort
from lesql.aggregates.frames import band, from_rows, stacked
from lesql.errors import LesqlError, listing
from lesql.fitting.coefficients import ratio_rows
from lesql.labels import ALL, SEXES, band_labels
from lesql.project import SEEDS
from lesql.stats.arrays import Array, column, generator, normal_draws, totals
from lesql.stats.design import Design, Part, build_design, require_full_rank
from lesql.stats.formula import main_effects
from lesql.stats.pooling import rubin
from lesql.stats.weibull import fit_weibull
from lesql.study.schema import Study

# Each banded predictor, with its column in the tracing patterns.
_BANDED = {"age": "age_at_start", "months": "months_to_last_visit", "cd4": "baseline_cd4"}
_YEAR = "years_after_2000"
_FAR = 1e9


@dataclass(frozen=True)
class WeibullModel:
    """`parameters` are the design's coefficients, and last the log of the shape."""

    edges: dict[str, list[float]]
    design: Design
    parameters: Array
    covariance: Array | None = None

    def log_scale(self, patients: pl.DataFrame, parameters: Array) -> Array:
        """For a frame with `sex`, `age`, `months`, `cd4` and `years_after_2000`."""
        return self.design.matrix(_in_bands(patients, self.edges)) @ parameters[:-1]

    def grid(self, parameters: Array) -> pl.DataFrame:
        """The log scale in 2000 for every combination of bands, for SQL to join."""
        rows = pl.DataFrame(
            list(product(SEXES, *self.edges.values())), ["sex", *self.edges], orient="row"
        )
        in_2000, in_2001 = (
            self.log_scale(rows.with_columns(pl.lit(y).alias(_YEAR)), parameters) for y in (0, 1)
        )
        bounds = {}
        for name, edges in self.edges.items():
            bounds[f"{name}_from"] = pl.col(name).replace_strict(edges, [-_FAR, *edges[1:]])
            bounds[f"{name}_until"] = pl.col(name).replace_strict(edges, [*edges[1:], _FAR])
        return rows.with_columns(
            **bounds, log_scale=in_2000, per_year=in_2001 - in_2000, shape=np.exp(parameters[-1])
        ).drop(*self.edges)


def published_model() -> WeibullModel:
    """Table 2 of Johnson 2019, which gives no covariance."""
    table = pl.read_csv(
        SEEDS / "weibull_johnson_2019.csv", schema_overrides={"lower_edge": pl.Float64}
    )
    value = dict(table.filter(pl.col("lower_edge").is_null()).select("variable", "value").rows())
    ratios = {
        (): value["scale"],
        (Part("sex", "female"),): value["female"],
        (Part(_YEAR),): value[_YEAR],
    }
    edges, levels = {}, {"sex": list(SEXES)}
    for name in _BANDED:
        rows = table.filter(variable=name)
        edges[name] = rows["lower_edge"].to_list()
        levels[name] = band_labels(edges[name])
        ratios |= {
            (Part(name, level),): ratio
            for level, ratio in zip(levels[name], rows["value"], strict=True)
        }
    return WeibullModel(
        edges, Design(list(ratios), levels), np.log([*ratios.values(), value["shape"]])
    )


def fit_tracing(patterns: pl.DataFrame, programme_effects: bool = False) -> WeibullModel:
    """The published model's terms. A band without deaths is merged with its neighbour."""
    rows = patterns.rename({source: name for name, source in _BANDED.items()})
    if not programme_effects:
        rows = rows.with_columns(programme=pl.lit(ALL))
    elif rows["programme"].null_count():
        raise LesqlError(
            "follow_up.weibull_programme_effects needs a `programme` in every row of the tracing "
            "table. Add it."
        )
    usable = rows.drop_nulls().filter(pl.col("days") >= 0, pl.col("months") >= 0)
    if unusable := sum(rows["patients"]) - sum(usable["patients"]):
        raise LesqlError(
            f"{unusable:,} rows of the tracing table lack a sex, age, start, last visit, CD4 count "
            "or outcome date, or have dates out of order. Complete or remove them."
        )
    deaths = usable.filter("died")
    if deaths.is_empty():
        raise LesqlError("the tracing table has no deaths within 180 days of the last visit.")
    if spared := sorted(set(usable["programme"]) - set(deaths["programme"])):
        raise LesqlError(
            f"the tracing table has no deaths within 180 days in programme {listing(spared)}, so "
            "its effect has no estimate. Merge it with another, or fit without programme effects."
        )
    edges = {}
    for name, published in published_model().edges.items():
        with_deaths = set(np.searchsorted(published[1:], deaths[name], side="right"))
        edges[name] = [published[0], *(published[index] for index in sorted(with_deaths)[1:])]
    variables = ["sex", *_BANDED, _YEAR, "programme"]
    usable = totals(_in_bands(usable, edges), [*variables, "days", "died"], ["patients"])
    order = {"sex": list(SEXES)} | {name: band_labels(found) for name, found in edges.items()}
    order["programme"] = sorted(set(usable["programme"]))
    design = build_design(main_effects(*variables), usable, order, column(usable, "patients"))
    matrix = design.matrix(usable)
    try:
        require_full_rank(design, matrix)
    except LesqlError:
        raise LesqlError("the tracing table is too small to tell its predictors apart.") from None
    time = np.maximum(column(usable, "days"), 0.5)
    found = fit_weibull(matrix, time, column(usable, "died"), column(usable, "patients"))
    if not found.converged or np.diag(found.model_covariance).max() > 100:
        raise LesqlError(
            "the Weibull fit to the tracing table did not converge, as it has too few deaths. "
            "Use `weibull: published`."
        )
    return _at_mean_programme(
        WeibullModel(edges, design, found.coefficients, found.model_covariance)
    )


def _at_mean_programme(model: WeibullModel) -> WeibullModel:
    """As in Johnson 2019, the scale is that of the mean of the programmes' coefficients."""
    assert model.covariance is not None
    design = model.design
    is_effect = np.array([*(name == "programme" for name, _ in design.names), False])
    averaging = np.eye(len(is_effect))[~is_effect]
    averaging[0, is_effect] = 1 / len(design.levels["programme"])
    columns = [parts for parts, drop in zip(design.columns, is_effect, strict=False) if not drop]
    levels = {name: found for name, found in design.levels.items() if name != "programme"}
    return WeibullModel(
        model.edges,
        Design(columns, levels),
        averaging @ model.parameters,
        averaging @ model.covariance @ averaging.T,
    )


def tracing_coefficients(study: Study, patterns: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for named in analyses_of(study):
        if (
            named.analysis.follow_up.lost == "impute"
            and named.analysis.follow_up.weibull == "tracing"
        ):
            model = fit_tracing(patterns, named.analysis.follow_up.weibull_programme_effects)
            assert model.covariance is not None
            pooled = rubin(model.parameters[None], np.diag(model.covariance)[None])
            names = [("scale", None), *model.design.names[1:], ("shape", None)]
            rows += [
                {"analysis": named.name, "variable": variable, "level": level, **row}
                for (variable, level), row in zip(names, ratio_rows(pooled), strict=True)
            ]
    return from_rows(rows)


def _in_bands(patients: pl.DataFrame, edges: dict[str, list[float]]) -> pl.DataFrame:
    floored = patients.with_columns(
        pl.col(name).cast(pl.Float64).clip(found[0]) for name, found in edges.items()
    )
    return floored.with_columns(band(name, found).alias(name) for name, found in edges.items())


def weibull_model(study: Study, patterns: pl.DataFrame, profile: pl.DataFrame) -> pl.DataFrame:
    """The parameters, one draw for each imputation, from which SQL imputes deaths."""
    frames = []
    for named in one_for_each_cohort(study):
        analysis = named.analysis
        if analysis.follow_up.lost != "impute":
            continue
        included = profile.filter(pl.col("exclusion_reason").is_null(), cohort_id=named.cohort_id)
        if analysis.include.missing_cd4 == "keep" and included["imputed_without_cd4"].sum():
            raise named.error(
                "the risk of death after loss depends on baseline CD4, which some lost patients "
                "lack. Set include.missing_cd4 to exclude or impute."
            )
        model = published_model()
        if analysis.follow_up.weibull == "tracing":
            model = fit_tracing(patterns, analysis.follow_up.weibull_programme_effects)
        draws = np.repeat(model.parameters[:, None], analysis.imputations, axis=1)
        if model.covariance is not None:
            rng = generator(analysis.imputation_seed, "weibull")
            draws = normal_draws(model.parameters, model.covariance, analysis.imputations, rng)
        frames += [
            model.grid(parameters).with_columns(cohort_id=named.cohort_id, imputation=imputation)
            for imputation, parameters in enumerate(draws.T, 1)
        ]
    return stacked(frames)
