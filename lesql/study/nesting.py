"""Whether one analysis' model is a special case of another's, on the same data."""

from lesql.labels import LOG_DURATION
from lesql.stats.formula import Factor
from lesql.study.schema import Analysis
from lesql.study.terms import model_terms


def why_not_nested(first: Analysis, second: Analysis) -> str | None:
    """The reason that the two cannot be compared by their likelihoods, if there is one."""
    for model in (first.model, second.model):
        if model.kind == "observed" or model.coefficients:
            return "both must fit a model"
        if model.family == "negative_binomial":
            return "a negative binomial likelihood changes with how the cells are pooled"
    theirs = _shared_settings(second)
    for key, value in _shared_settings(first).items():
        if value != theirs[key]:
            return f"they differ in {key}"
    if not is_within(first, second) and not is_within(second, first):
        return "neither model is a special case of the other"
    if is_within(first, second) and is_within(second, first):
        return "they are the same model"
    return None


def is_within(small: Analysis, large: Analysis) -> bool:
    def term_within(term: tuple[Factor, ...], other: tuple[Factor, ...]) -> bool:
        return len(term) == len(other) and all(
            any(_factor_within(factor, small, candidate, large) for candidate in other)
            for factor in term
        )

    larger = model_terms(large)
    return all(any(term_within(term, other) for other in larger) for term in model_terms(small))


def _factor_within(factor: Factor, small: Analysis, other: Factor, large: Analysis) -> bool:
    if factor.variable != other.variable:
        return False
    if factor.knots or other.knots:
        return factor.knots in (None, other.knots)
    name = factor.variable
    if name in small.covariates:
        coarse, fine = small.covariates[name], large.covariates[name]
        return (
            small.column_of(name) == large.column_of(name)
            and (coarse.valid_days, coarse.lag_days) == (fine.valid_days, fine.lag_days)
            and (fine.groups, fine.other) in ((None, None), (coarse.groups, coarse.other))
            and (not fine.breaks or set() < set(coarse.breaks or ()) <= set(fine.breaks))
        )
    if name == LOG_DURATION:
        return small.durations == large.durations
    key = {"duration": "durations", "age_band": "age_bands", "period": "periods"}.get(name)
    return key is None or set(getattr(small, key)) <= set(getattr(large, key))


def _shared_settings(analysis: Analysis) -> dict[str, object]:
    model = analysis.model
    cd4 = analysis.covariates.get(analysis.cd4_covariate or "")
    default_weights = analysis.follow_up.is_weighted and not analysis.follow_up.weight_formula
    return {
        "include": analysis.include,
        "follow_up": analysis.follow_up,
        "imputation": analysis.imputations > 1 and (analysis.imputations, analysis.imputation_seed),
        "the CD4 bands of their weights (set one follow_up.weight_formula)": (
            default_weights and cd4 and cd4.breaks
        ),
        "reference_multiplier": analysis.reference_multiplier,
        "model.kind": model.kind,
        "model.by": {name: analysis.covariates.get(name) for name in model.by},
        "model.split_at": model.split_at,
        "model.random_intercept": model.random_intercept,
    }
