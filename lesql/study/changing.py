"""Covariates whose level changes during follow-up: which they are, and what they rule out."""

from collections.abc import Collection, Iterator

from lesql.stats.formula import variables_of
from lesql.study import terms
from lesql.study.schema import TESTS, Analysis, Covariate, Study

MOST_LEVELS = 12
# These go on following a patient who has stopped having tests.
_PAST_THE_LAST_VISIT = ("weight", "weight_time_varying", "registry", "administrative")


def with_tests_settled(study: Study, headers: Collection[str]) -> Study:
    """`current_cd4` follows the tests, unless the patients have a column of that name."""

    def settled(analysis: Analysis, name: str, covariate: Covariate) -> Covariate:
        column = analysis.column_of(name)
        if column not in TESTS or covariate.since or covariate.from_tests is not None:
            return covariate
        has_moves = analysis.life_table and analysis.life_table.transitions
        is_meant = has_moves or covariate.valid_days or covariate.lag_days
        return covariate.model_copy(update={"from_tests": bool(is_meant) or column not in headers})

    analyses = {
        key: own.model_copy(
            update={"covariates": {n: settled(own, n, c) for n, c in own.covariates.items()}}
        )
        for key, own in study.analyses.items()
    }
    return study.model_copy(update={"analyses": analyses})


def changing_problems(analysis: Analysis) -> Iterator[str]:
    for name, covariate in analysis.covariates.items():
        yield from _key_problems(analysis, name, covariate)
    names = [name for name, covariate in analysis.covariates.items() if covariate.is_changing]
    if len(names) > 1:
        yield f"both {names[0]} and {names[1]} change during follow-up. Give each its own analysis."
    if names:
        yield from _follow_up_problems(analysis, names[0])
        yield from _use_problems(analysis, names[0])


def _key_problems(analysis: Analysis, name: str, covariate: Covariate) -> Iterator[str]:
    has_tests = analysis.column_of(name) in TESTS and covariate.from_tests is not False
    if covariate.since:
        others = ("column", "breaks", "groups", "other", "optional", "valid_days", "from_tests")
        for key in (key for key in others if getattr(covariate, key)):
            yield f"covariates.{name} has `since`, whose levels are before and after. Drop `{key}`."
    elif not has_tests and (covariate.valid_days or covariate.lag_days or covariate.from_tests):
        yield (
            f"covariates.{name} does not change, so valid_days, lag_days and from_tests mean "
            f"nothing. They are for the columns {' and '.join(TESTS)}."
        )
    elif covariate.from_tests and not 1 <= len(covariate.breaks or ()) < MOST_LEVELS - 1:
        yield f"covariates.{name} follows the tests, so it needs 1 to {MOST_LEVELS - 2} `breaks`."


def _follow_up_problems(analysis: Analysis, name: str) -> Iterator[str]:
    covariate, follow_up = analysis.covariates[name], analysis.follow_up
    if follow_up.imputes_deaths:
        yield (
            f"deaths after loss are imputed without regard to {name}, which would shrink its "
            "effect. Use `lost: clinic`, or a registry linkage."
        )
    if covariate.from_tests and not covariate.valid_days and follow_up.lost in _PAST_THE_LAST_VISIT:
        yield (
            f"`lost: {follow_up.lost}` follows patients who no longer have tests, and their last "
            f"level of {name} would hold for good. Set covariates.{name}.valid_days, after which "
            "it is Missing."
        )
    if follow_up.is_weighted and name in variables_of(terms.weight_terms(analysis)):
        yield f"a patient has one weight, so follow_up.weight_formula cannot have {name}."


def _use_problems(analysis: Analysis, name: str) -> Iterator[str]:
    model, table = analysis.model, analysis.life_table
    if model.random_intercept == name:
        yield f"the levels of {name} are no sample of groups, so it cannot be a random intercept."
    if analysis.observed_survival and name in analysis.observed_survival.by:
        yield (
            f"a survival curve for each level of {name} would hold that level fixed. Use "
            "cumulative_hazard.by, or life_table.horizons."
        )
    if analysis.odds_ratios and name in variables_of(terms.odds_terms(analysis)):
        yield f"{name} can change within a person-year, so leave it out of odds_ratios.formula."
    if table and terms.has_states(analysis):
        if table.kind != "complete" or not model.has_rates or model.coefficients:
            yield (
                f"a life table in which {name} changes needs a fitted model of rates and `kind: "
                "complete`. Use those, or set `life_table: null`."
            )
        if table.entrants:
            yield (
                f"life_table.entrants would pair every age at entry with every level of {name}, "
                "and not with the entrants' own. Set it to false."
            )
        if name in variables_of(terms.move_terms(analysis)):
            yield f"each move has its own fit, so leave {name} out of the transitions' formula."
