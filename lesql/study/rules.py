"""Refuses combinations of settings that have no sound meaning, with the reason."""

from collections.abc import Iterable, Iterator
from functools import cache

from lesql.errors import LesqlError, suggestion
from lesql.labels import ALL, MISSING
from lesql.project import result_models
from lesql.stats.formula import Term, variables_of
from lesql.study import terms
from lesql.study.nesting import why_not_nested
from lesql.study.schema import Analysis, LifeTable, Study

# Names that formulas and intermediate frames use, beside the columns of the output tables.
_WORKING_NAMES = {
    "age_at_start", "cohort_id", "effective_deaths", "entering", "entrants", "exclusion_reason",
    "expected_deaths", "given_rate", "given_rates", "given_reference", "half_days",
    "imputed_deaths", "intercept", "is_suppressed", "joining", "months_to_last_visit", "patients",
    "period", "pull", "records", "reference_group", "row", "squared", "stratum", "weight_pattern",
    "weight_programme", "with_id", "age_at_entry", "years_at_entry",
}  # fmt: skip


def check_study(study: Study) -> None:
    for name, analysis in study.analyses.items():
        try:
            problem = next(_problems(study, name, analysis), None)
        except LesqlError as error:
            problem = str(error)
        if problem:
            raise LesqlError(f"analysis '{name}': {problem}")
    folded = [name.casefold() for name in study.covariates]
    if len(set(folded)) < len(folded):
        raise LesqlError("two covariates differ only in case, which SQL ignores. Rename one.")


def _problems(study: Study, name: str, analysis: Analysis) -> Iterator[str]:
    yield from _covariate_problems(analysis)
    yield from _follow_up_problems(analysis)
    yield from _model_problems(analysis)
    if analysis.life_table:
        yield from _life_table_problems(study, analysis, analysis.life_table)
    yield from _extra_table_problems(analysis)
    if analysis.model.kind == "excess_hazard" and study.reference is None:
        yield (
            "an excess hazard needs reference mortality, which is never assumed. Add "
            "`reference: FILE` or `reference: builtin:south_africa_2005` to the study."
        )
    if study.extract is None and analysis.model.coefficients is None:
        yield "there is nothing to fit. Add `extract:` to the study, or `model.coefficients`."
    if analysis.compare_to is not None:
        others = [other for other in study.analyses if other != name]
        yield from _unknown("compare_to", [analysis.compare_to], others)
        if reason := why_not_nested(analysis, study.analyses[analysis.compare_to]):
            yield f"no likelihood-ratio test against '{analysis.compare_to}': {reason}."


def _unknown(key: str, names: Iterable[str], known: list[str]) -> Iterator[str]:
    needs = {"age_band": "Add `age_bands`.", "period": "Add `periods`."}
    for name in names:
        if name not in known:
            hint = needs.get(name) if "formula" in key else None
            yield f"{key} names '{name}', which it cannot use. {hint or suggestion(name, known)}"


@cache
def _reserved_names() -> set[str]:
    with_covariates = (m for m in result_models().values() if m.meta.get("covariates"))
    return _WORKING_NAMES | {name for model in with_covariates for name in model.columns}


def _covariate_problems(analysis: Analysis) -> Iterator[str]:
    for name, covariate in analysis.covariates.items():
        if (
            name.casefold() in _reserved_names()
            or name.endswith("_order")
            or name.startswith("_")
            or not name.strip()
        ):
            yield (
                f"the covariate name '{name}' is taken by a variable or an output column. "
                f"Choose another, as in {{my_{name}: {{column: {name}}}}}."
            )
        labels = covariate.labels
        if labels and len(set(labels)) != len(covariate.breaks or []):
            yield f"covariates.{name}.labels needs one distinct label for each of its breaks."
        if covariate.breaks and covariate.groups:
            yield f"covariates.{name} has both `breaks` and `groups`. Keep one."
        grouped = [value for values in (covariate.groups or {}).values() for value in values]
        if len(set(grouped)) < len(grouped):
            yield f"covariates.{name}.groups lists a value twice. Put each in one group."
        if covariate.breaks and covariate.baseline:
            levels = [*covariate.bands, MISSING]
            yield from _unknown(f"covariates.{name}.baseline", [covariate.baseline], levels)
        if ALL in [*(labels or []), *(covariate.groups or {}), covariate.other]:
            yield f"covariates.{name} has a level '{ALL}', which marks pooled rows. Rename it."


def _follow_up_problems(analysis: Analysis) -> Iterator[str]:
    include, follow_up = analysis.include, analysis.follow_up
    if analysis.durations[0] != 0:
        yield "`durations` must start at 0. To start follow-up later, use follow_up.landmark."
    if include.start_from and include.start_to and include.start_from > include.start_to:
        yield "include.start_from is after include.start_to. Swap them."
    if follow_up.from_date and follow_up.to_date and follow_up.from_date > follow_up.to_date:
        yield "follow_up.from is after follow_up.to. Swap them."
    if follow_up.is_weighted:
        categories = ["sex", *analysis.covariates]
        yield from _term_problems(
            "follow_up.weight_formula",
            terms.weight_terms(analysis),
            categories,
            terms.WEIGHT_NUMERIC,
        )


def _term_problems(
    key: str, formula: tuple[Term, ...], categories: list[str], numbers: tuple[str, ...]
) -> Iterator[str]:
    yield from _unknown(key, variables_of(formula), [*numbers, *categories])
    for factor in (factor for term in formula for factor in term):
        if factor.knots and factor.variable not in numbers:
            yield f"{key} has a spline of '{factor.variable}', which is not a number."


def _categories(analysis: Analysis) -> list[str]:
    banded = [name for name in ("age_band", "period") if analysis.declared_levels(name)]
    return ["sex", "duration", *banded, *analysis.covariates]


def _model_problems(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    formula = terms.model_terms(analysis)
    yield from _unknown("model.by", model.by, ["sex", *analysis.covariates])
    yield from _term_problems("model.formula", formula, _categories(analysis), terms.NUMERIC)
    if model.kind != "observed" and not set(model.split_at) <= set(analysis.durations):
        yield f"model.split_at must be among the durations, {analysis.durations}."
    if model.kind == "cox" and "duration" in variables_of(formula):
        yield "duration is the time scale of a Cox model. Take it out of model.formula."
    if model.family == "negative_binomial" and not model.has_rates:
        yield f"`kind: {model.kind}` has no count model to make negative binomial."
    if model.coefficients and not model.has_rates:
        yield f"published coefficients give rates, which `kind: {model.kind}` does not model."
    if random := model.random_intercept:
        yield from _unknown("model.random_intercept", [random], list(analysis.covariates))
        if model.kind != "poisson" or model.family != "poisson":
            yield "a random intercept needs `kind: poisson` and `family: poisson`."
        if random in (*model.by, *variables_of(formula)):
            yield f"'{random}' cannot be a random intercept and in model.formula or model.by too."


def _life_table_problems(study: Study, analysis: Analysis, table: LifeTable) -> Iterator[str]:
    model = analysis.model
    if model.kind == "cox":
        yield (
            "a Cox model has no rates beyond the end of follow-up, so it gives no life table. "
            "Set `life_table: null`."
        )
    if table.draws == 1:
        yield "life_table.draws must be 0, for no intervals, or at least 2."
    if (table.kind == "abridged" or model.kind == "observed") and not analysis.age_bands:
        yield f"this {table.kind} life table is built from age bands. Add `age_bands`."
    if analysis.age_bands and table.ages[0] < analysis.age_bands[0]:
        yield f"life_table.ages starts below the first age band, {analysis.age_bands[0]}."
    if analysis.periods and (table.reference_year or 9999) < analysis.periods[0]:
        yield f"life_table.reference_year is before the first period, {analysis.periods[0]}."
    if table.kind == "abridged" and (
        model.kind == "excess_hazard" or "age" in terms.model_variables(analysis)
    ):
        yield (
            "an abridged life table needs one rate for each band: use `kind: observed`, or "
            "`kind: poisson` with age_band in place of age, or a complete life table."
        )
    if isinstance(table.standardise, dict):
        yield from _unknown("life_table.standardise", table.standardise, list(analysis.covariates))
    if extrapolate := table.extrapolate:
        rule = extrapolate.rule
        if table.kind != "abridged":
            yield "life_table.extrapolate is for abridged life tables. Set it to null."
        if rule != "mean_rate_ratio" and extrapolate.from_age is None:
            yield f"the {rule} rule needs life_table.extrapolate.from_age."
        if rule in ("rate_ratio", "rate_difference") and extrapolate.value is None:
            yield f"the {rule} rule needs life_table.extrapolate.value."
        if rule != "gompertz" and study.reference is None:
            yield f"the {rule} rule needs reference mortality. Add `reference:` to the study."
        edges = analysis.age_bands or []
        fitted = [e for e in edges if extrapolate.fit_from_age <= e < (extrapolate.from_age or 0)]
        if rule == "gompertz" and len(fitted) < 2:
            yield "a Gompertz line needs two age bands between fit_from_age and from_age."


def _extra_table_problems(analysis: Analysis) -> Iterator[str]:
    if analysis.cumulative_hazard:
        known = ["sex", *analysis.covariates]
        yield from _unknown("cumulative_hazard.by", analysis.cumulative_hazard.by, known)
    if analysis.odds_ratios:
        formula = terms.odds_terms(analysis)
        yield from _term_problems(
            "odds_ratios.formula", formula, _categories(analysis), terms.NUMERIC
        )
    if analysis.spectrum and not terms.suits_spectrum(analysis):
        yield (
            f"Spectrum needs a rate model with durations {terms.SPECTRUM_DURATIONS}, age bands "
            f"{terms.SPECTRUM_AGES} and baseline CD4 breaks {terms.SPECTRUM_CD4}."
        )
