"""Everything that a reader should know before using the results, in one table."""

from dataclasses import dataclass

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import from_rows
from lesql.errors import listing
from lesql.fitting.fit import read_fits
from lesql.labels import ALL
from lesql.life_tables.flags import HARMLESS, NO_RESULT, SEPARATOR
from lesql.study import terms
from lesql.study.schema import Study
from lesql.summaries import follow_up_warnings as follow_up
from lesql.summaries.follow_up_warnings import Found, Row
from lesql.summaries.input_checks import describe_problem

# Less time than this, with no death in it, changes no result.
_NEGLIGIBLE_YEARS = 0.5


@dataclass(frozen=True)
class Evidence:
    """The tables that warnings are drawn from."""

    problems: pl.DataFrame
    closures: pl.DataFrame
    summary: pl.DataFrame
    profile: pl.DataFrame
    last_year: pl.DataFrame
    weight_patterns: ibis.Table
    cells: ibis.Table
    fits: pl.DataFrame
    characteristics: pl.DataFrame
    # The tables whose rows have notes, by name.
    noted: dict[str, ibis.Table]


def warnings(study: Study, evidence: Evidence) -> pl.DataFrame:
    of_input = [
        *(("data_problem", describe_problem(row)) for row in evidence.problems.to_dicts()),
        *follow_up.closure_warnings(evidence.closures),
    ]
    found = [(ALL, *warning) for warning in of_input]
    notes = {
        name: table.select("analysis", "note").value_counts().to_polars()
        for name, table in evidence.noted.items()
    }
    for named in analyses_of(study):
        own = list(_of_analysis(named, evidence))
        for table, counts in notes.items():
            own += _notes(table, counts.filter(analysis=named.name))
        found += [(named.name, *warning) for warning in own]
    return from_rows(
        {
            "analysis": analysis,
            "severity": kind if kind == "no_result" else "warning",
            "kind": kind,
            "message": message,
        }
        for analysis, kind, message in found
    )


def _of_analysis(named: NamedAnalysis, evidence: Evidence) -> Found:
    analysis = named.analysis
    for summary in evidence.summary.filter(analysis=named.name).to_dicts():
        if summary["patients"] is not None:
            yield from _of_patients(named, summary, evidence)
        elif any(
            keys.model_dump(exclude_defaults=True)
            for keys in (analysis.include, analysis.follow_up)
        ):
            yield (
                "rates",
                "`include` and `follow_up` need patients, so they do not apply to a rates table.",
            )
        yield from _of_cells(named, summary, evidence.cells)
    yield from _absent_covariates(named, evidence.characteristics)
    for fit in read_fits(evidence.fits, named.name):
        yield from (("fit", text) for text in fit.warnings)


def _of_patients(named: NamedAnalysis, summary: Row, evidence: Evidence) -> Found:
    analysis, own = named.analysis, pl.col("cohort_id") == named.cohort_id
    patients = evidence.profile.filter(own, pl.col("exclusion_reason").is_null())
    yield from follow_up.lost_warnings(analysis, summary, patients)
    yield from follow_up.gap_warnings(analysis, evidence.profile.filter(own))
    yield from follow_up.end_warnings(
        analysis,
        patients.select(pl.col(pl.Int64).sum()).row(0, named=True),
        next(iter(evidence.last_year.filter(own).to_dicts()), None),
        evidence.closures,
    )
    yield from follow_up.entry_warnings(analysis)
    yield from follow_up.id_coverage_warnings(named, evidence.weight_patterns)
    if summary["without_threshold"]:
        yield (
            "clinical_only",
            "Some patients have no row in cd4_thresholds for their country and start date, and "
            "are kept whatever their CD4 count. follow_up_summary counts them.",
        )


def _of_cells(named: NamedAnalysis, summary: Row, cells: ibis.Table) -> Found:
    analysis = named.analysis
    left_out = summary["person_years_left_out"] or 0
    if (left_out >= _NEGLIGIBLE_YEARS and not _is_sliver(named, cells)) or summary[
        "deaths_left_out"
    ]:
        amount = f"{left_out:,.1f} person-years" if left_out >= _NEGLIGIBLE_YEARS else "Deaths"
        yield (
            "time_left_out",
            f"{amount} below the first age band or before the first period are left out.",
        )
    borrowed = summary["person_years_with_borrowed_reference"] or 0
    if borrowed >= _NEGLIGIBLE_YEARS:
        yield (
            "reference",
            f"{borrowed:,.1f} person-years lie outside the reference's ages or years, and took its "
            "last age or nearest year.",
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


def _is_sliver(named: NamedAnalysis, cells: ibis.Table) -> bool:
    """Whether all that is left out is the few hours before the first period's first new year."""
    table = cells.filter(cells.analysis == named.name, cells.is_left_out)
    real = table.filter((table.age < table.first_age) | (table.period_year < table.first_year))
    return not real.count().execute()


def _absent_covariates(named: NamedAnalysis, characteristics: pl.DataFrame) -> Found:
    blank = characteristics.filter(analysis=named.name, level="Missing", share=1)["variable"]
    if len(blank):
        yield "covariate", f"{listing(blank)} is Missing for every patient, so it has no effect."


def _notes(table: str, notes: pl.DataFrame) -> Found:
    total, counts = notes[:, -1].sum(), dict[str, int]()
    for _, text, count in notes.drop_nulls("note").sort("note").rows():
        for part in (part for part in text.split(SEPARATOR) if part not in HARMLESS):
            counts[part] = counts.get(part, 0) + count
    for text, count in counts.items():
        if table == "entrant_life_expectancy" and not text.startswith(NO_RESULT):
            continue  # It repeats those of life_expectancy.
        kind = "no_result" if text.startswith(NO_RESULT) else table
        yield (
            kind,
            f"In {count:,} of the {total:,} rows of {table}, {text}. See its `note`.",
        )
