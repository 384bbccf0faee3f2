"""The part of a study that reading its extract can depend on."""

from lesql.study.schema import Analysis, Study

_TOP = {"extract", "columns", "codes", "missing_values", "dates", "decimal_mark", "encoding"}
_INCLUDE = {"where", "case_finding", "min_viral_load"}
_COVARIATE = {"column", "since", "breaks", "groups", "baseline"}


def for_reading(study: Study) -> Study:
    """The readers get only this, so what it leaves out can change without another reading."""
    keys = study.model_dump(include=_TOP)
    keys["columns"].pop("reference", None)
    keys["codes"].pop("reference_sex", None)
    distinct = {repr(own): own for own in map(_of_analysis, study.analyses.values())}
    return Study.model_validate(keys | {"analyses": dict(enumerate(distinct.values()))})


def _of_analysis(analysis: Analysis) -> dict[str, object]:
    standard = analysis.life_table.standardise if analysis.life_table else None
    # Only the spelling of a standard population's levels matters.
    named = {
        name: dict.fromkeys(weights, 1)
        for name, weights in (standard.items() if isinstance(standard, dict) else ())
        if isinstance(weights, dict)
    }
    return {
        "include": analysis.include.model_dump(include=_INCLUDE),
        "covariates": {n: c.model_dump(include=_COVARIATE) for n, c in analysis.covariates.items()},
        "life_table": {"standardise": named},
    }
