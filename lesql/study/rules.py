"""Refuses combinations of settings that have no sound meaning, with the reason."""

from collections.abc import Iterator

from lesql.errors import LesqlError
from lesql.labels import ALL, MISSING
from lesql.project import result_models
from lesql.stats.formula import Term, variables_of
from lesql.study import terms
from lesql.study.changing import changing_problems
from lesql.study.life_table_rules import life_table_problems
from lesql.study.names import unknown_names
from lesql.study.nesting import why_not_nested
from lesql.study.schema import Analysis, Study
from lesql.study.words import label_problems

# Names that formulas and intermediate frames use, beside the columns of the output tables.
_WORKING_NAMES = {
    "age_at_start", "cohort_id", "effective_deaths", "entering", "entrants", "exclusion_reason",
    "expected_deaths", "given_rate", "given_rates", "given_reference", "half_days",
    "imputed_deaths", "intercept", "is_suppressed", "joining", "months_to_last_visit", "patients",
    "period", "pull", "records", "reference_group", "row", "squared", "stratum", "weight_pattern",
    "weight_programme", "with_id", "age_at_entry", "years_at_entry",
}  # fmt: skip
_SURVIVAL_NAMES = {
    "months_since_start", "weight_class", "net_deaths", "net_expected_deaths", "net_person_years",
    "net_squared_weight_deaths",
}  # fmt: skip


def check_study(study: Study) -> None:
    for name, analysis in study.analyses.items():
        try:
            problem = next(_problems(study, name, analysis), None)
        except LesqlError as error:
            problem = str(error)
        if problem:
            raise LesqlError(f"analysis '{name}': {problem}")
    for problem in label_problems(study):
        raise LesqlError(problem)
    folded = [name.casefold() for name in study.covariates]
    if len(set(folded)) < len(folded):
        raise LesqlError("two covariates differ only in case, which SQL ignores. Rename one.")


def _problems(study: Study, name: str, analysis: Analysis) -> Iterator[str]:
    yield from _covariate_problems(study, analysis)
    yield from _follow_up_problems(analysis)
    yield from _model_problems(analysis)
    yield from changing_problems(analysis)
    if analysis.life_table and analysis.may_change:
        moves = terms.move_terms(analysis)
        key = "life_table.transitions.formula"
        yield from _term_problems(key, moves, _categories(analysis), terms.NUMERIC)
    if analysis.life_table:
        yield from life_table_problems(study, analysis, analysis.life_table)
    yield from _extra_table_problems(study, analysis)
    if analysis.model.uses_reference and study.reference is None:
        yield (
            f"`kind: {analysis.model.kind}` needs reference mortality, which is never assumed. Add "
            "`reference: FILE` or `reference: builtin:south_africa_2005` to the study."
        )
    if study.extract is None and analysis.model.coefficients is None:
        yield "there is nothing to fit. Add `extract:` to the study, or `model.coefficients`."
    if analysis.compare_to is not None:
        others = [other for other in study.analyses if other != name]
        yield from unknown_names("compare_to", [analysis.compare_to], others)
        if reason := why_not_nested(analysis, study.analyses[analysis.compare_to]):
            yield f"no likelihood-ratio test against '{analysis.compare_to}': {reason}."


def _reserved_names(study: Study) -> set[str]:
    """A table with `yields_names` reserves none while it is not asked for, and so is empty."""
    reserving = (
        model
        for model in result_models().values()
        if not model.meta.get("yields_names") or study.asks_for(model.meta["asked_by"])
    )
    return _WORKING_NAMES | {n for m in reserving if m.meta.get("covariates") for n in m.columns}


def _covariate_problems(study: Study, analysis: Analysis) -> Iterator[str]:
    reserved = _reserved_names(study)
    for name, covariate in analysis.covariates.items():
        if (
            name.casefold() in reserved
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
        if (covariate.breaks or covariate.since) and covariate.baseline:
            levels = [*analysis.declared_levels(name), MISSING]
            yield from unknown_names(f"covariates.{name}.baseline", [covariate.baseline], levels)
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
    if follow_up.weibull_programme_effects and follow_up.weibull != "tracing":
        yield "follow_up.weibull_programme_effects needs a fit. Set `weibull: tracing`."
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
    yield from unknown_names(key, variables_of(formula), [*numbers, *categories])
    splined = [factor.variable for factor in {f for term in formula for f in term if f.knots}]
    for name in sorted(splined):
        if name not in numbers:
            yield f"{key} has a spline of '{name}', which is not a number."
        if splined.count(name) > 1:
            yield f"{key} has splines of '{name}' with different knots. Give them the same."


def _categories(analysis: Analysis) -> list[str]:
    banded = [name for name in ("age_band", "period") if analysis.declared_levels(name)]
    return ["sex", "duration", *banded, *analysis.covariates]


def _model_problems(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    formula = terms.model_terms(analysis)
    yield from unknown_names("model.by", model.by, ["sex", *analysis.covariates])
    numbers = terms.model_numbers(analysis)
    yield from _term_problems("model.formula", formula, _categories(analysis), numbers)
    for name, level in analysis.baselines:
        if level is not None:
            if not (levels := analysis.declared_levels(name)):
                yield f"baselines.{name} needs `{name}s`. Add them."
            yield from unknown_names(f"baselines.{name}", [level], levels)
    if analysis.is_smooth and model.kind == "cox":
        yield "duration is the time scale of a Cox model, so it cannot have log_duration too."
    if analysis.is_smooth and "duration" in variables_of(formula):
        yield "model.formula has both duration and log_duration. Keep one."
    if model.kind != "observed" and not set(model.split_at) <= set(analysis.durations):
        edges = ", ".join(f"{edge:.3g}" for edge in analysis.durations)
        yield f"model.split_at must be among the durations, [{edges}]."
    if model.kind == "cox" and "duration" in variables_of(formula):
        yield "duration is the time scale of a Cox model. Take it out of model.formula."
    if model.family == "negative_binomial" and not model.has_rates:
        yield f"`kind: {model.kind}` has no count model to make negative binomial."
    if model.coefficients and not model.has_rates:
        yield f"published coefficients give rates, which `kind: {model.kind}` does not model."
    if random := model.random_intercept:
        yield from unknown_names("model.random_intercept", [random], list(analysis.covariates))
        if model.kind != "poisson" or model.family != "poisson":
            yield "a random intercept needs `kind: poisson` and `family: poisson`."
        if random in (*model.by, *variables_of(formula)):
            yield f"'{random}' cannot be a random intercept and in model.formula or model.by too."


def _extra_table_problems(study: Study, analysis: Analysis) -> Iterator[str]:
    for key in ("cumulative_hazard", "observed_survival", "characteristics"):
        if grouped := getattr(analysis, key):
            yield from unknown_names(f"{key}.by", grouped.by, ["sex", *analysis.covariates])
    for name in analysis.observed_survival.by if analysis.observed_survival else ():
        if name in _SURVIVAL_NAMES:
            yield f"observed_survival needs the name '{name}' itself. Give the covariate another."
    if analysis.characteristics and not analysis.characteristics.by:
        yield "characteristics.by needs sex or a covariate."
    if study.extract is None and (analysis.observed_survival or analysis.characteristics):
        yield "observed_survival and characteristics need patients. Add `extract:` to the study."
    if analysis.backtest and (analysis.model.coefficients or not analysis.model.has_rates):
        yield (
            "a back-test fits a model of rates again, which this analysis does not have. Set "
            "`backtest: null`."
        )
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
