"""Everything that a reader should know before using the results, in one table."""

from collections.abc import Iterator

import polars as pl

from lesql.errors import listing
from lesql.input_checks import describe_problem
from lesql.labels import ALL, plain_name
from lesql.python_models import Ref, study_of
from lesql.results.aggregates import Named, analyses_of, from_rows
from lesql.results.fit import read_fits
from lesql.results.life.flags import NO_RESULT, SEPARATOR
from lesql.study import terms

_MOST_LOST = 0.10
_LARGEST_WEIGHT = 10
_ID_COVERAGE_SPREAD = 0.20
# A programme with fewer lost patients says too little about its ID coverage.
_FEWEST_LOST = 20
Found = Iterator[tuple[str, str]]


def warnings(
    study: Ref,
    problems: Ref,
    summary: Ref,
    patterns: Ref,
    fits: Ref,
    expectancies: Ref,
    characteristics: Ref,
    spectrum: Ref,
) -> pl.DataFrame:
    rows: list[dict[str, object]] = [
        {
            "analysis": ALL,
            "severity": "warning",
            "kind": "data_problem",
            "message": describe_problem(problem),
        }
        for problem in problems.frame().to_dicts()
    ]
    summaries = {row["analysis"]: row for row in summary.frame().to_dicts()}
    notes = {
        name: ref.table.select("analysis", "note").value_counts().to_polars()
        for name, ref in (("life_expectancy", expectancies), ("spectrum_mortality", spectrum))
    }
    for named in analyses_of(study_of(study)):
        found = [
            *_follow_up(named, summaries.get(named.name)),
            *_id_coverage(named, patterns),
            *_absent_covariates(named, characteristics.frame()),
            *(
                ("fit", text)
                for fit in read_fits(fits.frame(), named.name)
                for text in fit.warnings
            ),
            *(
                row
                for name, counts in notes.items()
                for row in _notes(name, counts.filter(analysis=named.name))
            ),
        ]
        rows += [
            {
                "analysis": named.name,
                "severity": kind if kind == "no_result" else "warning",
                "kind": kind,
                "message": message,
            }
            for kind, message in found
        ]
    return from_rows(rows)


def _follow_up(named: Named, summary: dict | None) -> Found:
    analysis = named.analysis
    if summary is None:
        return
    if summary["patients"] is None:
        if analysis.include.model_dump(exclude_defaults=True) or analysis.follow_up.model_dump(
            exclude_defaults=True
        ):
            yield (
                "rates",
                "`include` and `follow_up` need patients, so they do not apply to a rates table.",
            )
    elif analysis.follow_up.lost == "censor" and summary["share_lost"] > _MOST_LOST:
        yield (
            "loss_to_follow_up",
            (
                f"{summary['share_lost']:.0%} of patients are lost to follow-up. Censoring them "
                "misses unrecorded deaths, which overstates life expectancy. Consider "
                "follow_up.lost: weight."
            ),
        )
    elif (
        analysis.follow_up.lost == "impute" and summary["lost"] and not summary["imputed_outcomes"]
    ):
        yield (
            "loss_to_follow_up",
            (
                "No lost patient is in a programme whose ascertainment is `passive`, so no "
                "death was imputed. Check the programmes table."
            ),
        )
    if (summary["largest_weight"] or 0) > _LARGEST_WEIGHT:
        yield (
            "weights",
            f"The largest weight is {summary['largest_weight']:.1f}, so a few patients carry much.",
        )
    if summary["without_threshold"]:
        yield (
            "clinical_only",
            (
                "Some patients have no row in cd4_thresholds for their country and start date, "
                "and are kept whatever their CD4 count. follow_up_summary counts them."
            ),
        )
    if summary["person_years_left_out"]:
        yield (
            "time_left_out",
            (
                f"{summary['person_years_left_out']:,.1f} person-years below the first age band or "
                "before the first period are left out."
            ),
        )
    if summary["person_years_with_borrowed_reference"]:
        yield (
            "reference",
            (
                f"{summary['person_years_with_borrowed_reference']:,.1f} person-years lie "
                "outside the reference's ages or years, and took its last age or nearest year."
            ),
        )
    if analysis.model.family == "negative_binomial" and analysis.follow_up.is_weighted:
        yield (
            "overdispersion",
            "Weights alone produce overdispersion, so it is no sign of a poor fit here.",
        )
    if terms.suits_spectrum(analysis) and named.study.reference is None:
        yield (
            "spectrum",
            "Without a reference, spectrum_mortality has all-cause rates and no HIV-related ones.",
        )


def _id_coverage(named: Named, patterns: Ref) -> Found:
    analysis = named.analysis
    if not analysis.follow_up.is_weighted or analysis.follow_up.weight_by_programme:
        return
    in_formula = [
        f.variable
        for term in terms.weight_terms(analysis)
        for f in term
        if f.variable in analysis.covariates
    ]
    table = named.of_cohort(patterns)
    counts = (
        table.group_by("programme")
        .aggregate(lost=table.patients.sum(), with_id=table.with_id.sum())
        .to_polars()
    )
    coverage = (
        counts.filter(pl.col("lost") >= _FEWEST_LOST)
        .select(pl.col("with_id") / pl.col("lost"))
        .to_series()
        .to_list()
    )
    is_modelled = "programme" in (plain_name(analysis.column_of(name)) for name in in_formula)
    if coverage and max(coverage) - min(coverage) > _ID_COVERAGE_SPREAD and not is_modelled:
        yield (
            "id_coverage",
            (
                f"ID coverage among lost patients runs from {min(coverage):.0%} to "
                f"{max(coverage):.0%} between programmes, which biases their effects. Set "
                "follow_up.weight_by_programme: true."
            ),
        )


def _absent_covariates(named: Named, characteristics: pl.DataFrame) -> Found:
    blank = characteristics.filter(analysis=named.name, level="Missing", share=1)["variable"]
    if len(blank):
        yield "covariate", f"{listing(blank)} is Missing for every patient, so it has no effect."


def _notes(table: str, notes: pl.DataFrame) -> Found:
    total, counts = notes[:, -1].sum(), dict[str, int]()
    for _, text, count in notes.drop_nulls("note").sort("note").rows():
        for part in text.split(SEPARATOR):
            counts[part] = counts.get(part, 0) + count
    for text, count in counts.items():
        kind = "no_result" if text.startswith(NO_RESULT) else table
        yield (
            kind,
            f"In {count:,} of the {total:,} rows of {table}, {text}. See its `note`.",
        )
