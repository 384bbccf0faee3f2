"""The terms of an analysis' regressions: its formulas, or their defaults."""

from lesql.labels import LOG_DURATION
from lesql.stats.formula import Factor, Term, main_effects, parse_formula, variables_of
from lesql.study.schema import Analysis, Extrapolate, Transitions

NUMERIC = ("age", "year")
WEIGHT_NUMERIC = ("age", "start_year", "months_to_last_visit")
EXTRAPOLATED_OPEN_AGE = 90
# The name, beside those of the rules, for leaving the model's rates as they are.
AS_MODELLED = "model"
_WANING_YEARS = 10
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
    formula = main_effects(*(name for name in _default_variables(analysis) if name not in apart))
    if not analysis.is_smooth:
        return formula
    spline = (Factor(LOG_DURATION, model.duration_knots),)
    return (*(term for term in formula if term != (Factor("duration"),)), spline)


def model_numbers(analysis: Analysis) -> tuple[str, ...]:
    """The variables of the model's formula that are numbers, and not categories."""
    return (*NUMERIC, LOG_DURATION) if analysis.is_smooth else NUMERIC


def odds_terms(analysis: Analysis) -> tuple[Term, ...]:
    formula = analysis.odds_ratios.formula if analysis.odds_ratios else None
    fixed = (name for name in _default_variables(analysis) if name != analysis.changing)
    return parse_formula(formula) if formula else main_effects(*fixed)


def has_states(analysis: Analysis) -> bool:
    """Whether its life table follows patients between the levels of a changing covariate."""
    return bool(analysis.life_table) and analysis.changing in model_variables(analysis)


def move_terms(analysis: Analysis) -> tuple[Term, ...]:
    stated = analysis.life_table.transitions if analysis.life_table else None
    return parse_formula((stated or Transitions()).formula)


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


def table_variables(analysis: Analysis) -> list[str]:
    """Everything that the life table tells apart: by its deaths, or by its moves."""
    of_moves = variables_of(move_terms(analysis)) if has_states(analysis) else []
    return list(dict.fromkeys([*model_variables(analysis), *of_moves]))


def model_covariates(analysis: Analysis) -> list[str]:
    used = table_variables(analysis)
    return [name for name in analysis.covariates if name in used]


def abridged_edges(analysis: Analysis) -> list[int]:
    """The age bands, cut where extrapolation begins, and carried on with it to an open band."""
    edges = analysis.age_edges
    rule = analysis.life_table.extrapolate if analysis.life_table else None
    if rule is None or rule.rule == "mean_rate_ratio" or rule.is_by_duration:
        return edges
    begins = max(rule.from_age or 0, edges[0])
    further = range(edges[-1] // 5 * 5 + 5, max(EXTRAPOLATED_OPEN_AGE, begins) + 1, 5)
    return sorted({*edges, begins, *further})


def duration_rules(analysis: Analysis, from_years: int) -> list[Extrapolate]:
    """Each rule for the years beyond the follow-up. Waning takes as long as the analysis' own."""
    own = analysis.life_table.extrapolate if analysis.life_table else None
    span = _WANING_YEARS
    if own and own.rule == "waning":
        span = (own.until_years or 0) - (own.from_years or 0)
    rule = Extrapolate(rule="no_excess", from_years=from_years)
    return [
        rule,
        rule.model_copy(update={"rule": "waning", "until_years": from_years + span}),
        rule.model_copy(update={"rule": "constant_ratio"}),
    ]


def own_rule(analysis: Analysis) -> str:
    """The name of what the analysis' life table does beyond the follow-up."""
    own = analysis.life_table.extrapolate if analysis.life_table else None
    return own.rule if own and own.is_by_duration else AS_MODELLED


def draws_whole_deaths(analysis: Analysis) -> bool:
    """Whether observed rates are drawn as in the plain bootstrap, too narrow for a fitted line."""
    table = analysis.life_table
    return bool(
        table
        and (table.kind, table.interval) == ("abridged", "bootstrap")
        and not (table.extrapolate and table.extrapolate.rule == "gompertz")
    )


def suits_spectrum(analysis: Analysis) -> bool:
    cd4 = analysis.cd4_covariate
    return (
        analysis.model.has_rates
        and not (analysis.is_smooth or analysis.changing)
        and analysis.durations == SPECTRUM_DURATIONS
        and analysis.age_bands == SPECTRUM_AGES
        and cd4 is not None
        and analysis.covariates[cd4].breaks == SPECTRUM_CD4
    )


def _default_variables(analysis: Analysis) -> list[str]:
    age = "age_band" if analysis.age_bands else "age"
    period = ["period"] if analysis.periods else []
    return ["sex", age, *period, *analysis.covariates, "duration"]
