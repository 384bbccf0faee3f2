"""The terms of an analysis' regressions: its formulas, or their defaults."""

from lesql.stats.formula import Term, main_effects, parse_formula, variables_of
from lesql.study.schema import Analysis

NUMERIC = ("age", "year")
WEIGHT_NUMERIC = ("age", "start_year", "months_to_last_visit")
SPECTRUM_DURATIONS = [0, 0.5, 1]
SPECTRUM_AGES = [15, 25, 35, 45]
SPECTRUM_CD4 = [0, 50, 100, 200, 250, 350, 500]


def model_terms(analysis: Analysis) -> tuple[Term, ...]:
    model = analysis.model
    if model.kind == "observed":
        return ()
    if model.formula is not None:
        return parse_formula(model.formula)
    apart = (*model.by, model.random_intercept, "duration" if model.kind == "cox" else None)
    return main_effects(*(name for name in _default_variables(analysis) if name not in apart))


def odds_terms(analysis: Analysis) -> tuple[Term, ...]:
    formula = analysis.odds_ratios.formula if analysis.odds_ratios else None
    return parse_formula(formula) if formula else main_effects(*_default_variables(analysis))


def weight_terms(analysis: Analysis) -> tuple[Term, ...]:
    if analysis.follow_up.weight_formula is not None:
        return parse_formula(analysis.follow_up.weight_formula)
    cd4 = [analysis.cd4_covariate] if analysis.cd4_covariate else []
    return main_effects("sex", *cd4, *WEIGHT_NUMERIC)


def model_variables(analysis: Analysis) -> list[str]:
    """Everything that the model tells apart."""
    model = analysis.model
    if model.kind == "observed":
        return list(dict.fromkeys([*model.by, *analysis.covariates]))
    random = [model.random_intercept] if model.random_intercept else []
    return list(dict.fromkeys([*model.by, *variables_of(model_terms(analysis)), *random]))


def model_covariates(analysis: Analysis) -> list[str]:
    used = model_variables(analysis)
    return [name for name in analysis.covariates if name in used]


def suits_spectrum(analysis: Analysis) -> bool:
    cd4 = analysis.cd4_covariate
    return (
        analysis.model.has_rates
        and analysis.durations == SPECTRUM_DURATIONS
        and analysis.age_bands == SPECTRUM_AGES
        and cd4 is not None
        and analysis.covariates[cd4].breaks == SPECTRUM_CD4
    )


def _default_variables(analysis: Analysis) -> list[str]:
    age = "age_band" if analysis.age_bands else "age"
    period = ["period"] if analysis.periods else []
    return ["sex", age, *period, *analysis.covariates, "duration"]
