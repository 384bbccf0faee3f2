"""The logistic model of having an ID, from which models/weights/weights.sql makes weights."""

import ibis
import numpy as np
import polars as pl
from scipy import special

from lesql.aggregates.analysis import NamedAnalysis, one_for_each_cohort
from lesql.aggregates.frames import pulled, stacked
from lesql.errors import listing
from lesql.stats.arrays import column, totals
from lesql.stats.design import build_design
from lesql.stats.formula import variables_of
from lesql.stats.logistic import fit_logistic
from lesql.study import terms
from lesql.study.expressions import level_columns
from lesql.study.schema import Study


def id_probabilities(study: Study, patterns: ibis.Table) -> pl.DataFrame:
    cohorts = one_for_each_cohort(study)
    return stacked(
        _of_patterns(named, patterns) for named in cohorts if named.analysis.follow_up.is_weighted
    )


def _of_patterns(named: NamedAnalysis, patterns: ibis.Table) -> pl.DataFrame:
    variables = variables_of(terms.weight_terms(named.analysis))
    stored = (
        level_columns(named.study)
        | {name: name for name in terms.WEIGHT_NUMERIC}
        | {"age": "age_at_start"}
    )
    table = named.of_cohort(patterns)
    by_programme = named.analysis.follow_up.weight_by_programme
    rows = table.select(
        "weight_pattern",
        "patients",
        "with_id",
        "programme",
        *{stored.get(v, v) for v in variables} - {"programme"},
    ).pipe(pulled)
    if rows.is_empty():
        return rows
    rows = rows.select(
        "weight_pattern",
        "patients",
        "with_id",
        *(pl.col(stored.get(name, name)).alias(name) for name in variables),
        weight_programme=pl.col("programme") if by_programme else pl.lit(""),
    )
    keys = ["weight_programme", *variables]
    groups = totals(rows, keys, ["patients", "with_id"]).partition_by("weight_programme")
    if lacking := [group["weight_programme"][0] for group in groups if not group["with_id"].sum()]:
        raise named.error(
            f"no lost patient has an ID{f' in programme {listing(lacking)}' * by_programme}, so "
            "nobody can stand for those who were lost. Check the has_id column, or choose "
            "another follow_up.lost: `clinic` for clinic records with no linkage, "
            "`censor` for a register."
        )
    counts = pl.concat(groups)
    probability = np.concatenate([_probability_of_id(named, group) for group in groups])
    fitted = counts.select(keys).with_columns(probability=probability)
    return rows.join(fitted, on=keys).select("weight_pattern", "probability")


def _probability_of_id(named: NamedAnalysis, counts: pl.DataFrame) -> np.ndarray:
    formula, patients = terms.weight_terms(named.analysis), column(counts, "patients")
    order = {
        name: sorted(counts[name].unique())
        for name in variables_of(formula)
        if name not in terms.WEIGHT_NUMERIC
    }
    matrix = build_design(formula, counts, order, patients).matrix(counts)
    found = fit_logistic(matrix, patients, column(counts, "with_id"))
    if not found.converged:
        raise named.error("the weight model did not converge. Simplify follow_up.weight_formula.")
    return special.expit(matrix @ found.coefficients)
