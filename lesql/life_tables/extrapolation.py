"""Shows what an extrapolation assumes: life expectancy under each rule, and the Gompertz line."""

from collections.abc import Iterator
from itertools import product
from math import isnan

import numpy as np
import polars as pl

from lesql.aggregates.frames import crossed, stacked
from lesql.life_tables.abridged import Abridged
from lesql.life_tables.averaging import Averages
from lesql.life_tables.complete import Complete
from lesql.life_tables.flags import Flag
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan
from lesql.life_tables.rows import joined, labelled_rows, start_labels, with_limits
from lesql.stats.projection import expectancy_of
from lesql.study import terms
from lesql.study.schema import Extrapolate


def life_expectancy_by_rule(inputs: LifeTableInputs) -> pl.DataFrame:
    frames: list[pl.DataFrame] = []
    for plan in inputs.plans_with("ages") if inputs.study.reference else ():
        own = plan.settings.extrapolate
        begins = (own and own.from_years) or plan.followed_years
        if plan.settings.kind == "complete" and not isnan(begins):
            frames += _under_each(plan, terms.duration_rules(plan.named.analysis, int(begins) or 1))
    return stacked(frames)


def _under_each(plan: LifeTablePlan, rules: list[Extrapolate]) -> Iterator[pl.DataFrame]:
    """For each sex, at the point estimates and with every covariate pooled."""
    starts = list(product(plan.settings.ages, plan.settings.years_since_start))
    names = pl.DataFrame(
        [(terms.AS_MODELLED, None, None), *((r.rule, r.from_years, r.until_years) for r in rules)],
        {"rule": pl.String, "from_years": pl.Int32, "until_years": pl.Int32},
        orient="row",
    )
    labels = crossed(start_labels(starts), names)
    labels = labels.with_columns(is_chosen=pl.col("rule") == terms.own_rule(plan.named.analysis))
    source = plan.rate_source(draws=0)
    for population in plan.populations():
        pooled = population.weights[-1:] if len(population.averages) else np.ones((1, 1))
        averages = Averages()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for batch, method in plan.batches(source, population.patterns, starts, 0, rules):
                assert isinstance(method, Complete)
                flags, values = [], []
                for start in starts:
                    modelled = method.modelled(start)
                    for years in (method.under(rule, start, modelled) for rule in (None, *rules)):
                        flags.append(np.bitwise_or.reduce(years.flags))
                        values.append(expectancy_of(years.rates[..., 0], years.reference)[0])
                averages.add(
                    pooled[:, batch], np.array(flags), {"life_expectancy": np.array(values)}
                )
            notes, columns = averages.result(population.is_incomplete)
        yield labelled_rows(
            plan, population.patterns[:1, ["sex"]], labels, columns | {"note": notes}
        )


def gompertz_lines(inputs: LifeTableInputs) -> pl.DataFrame:
    frames: list[pl.DataFrame] = []
    for plan in inputs.plans_with("extrapolate"):
        if (rule := plan.settings.extrapolate) and rule.rule == "gompertz":
            frames += _lines(plan, rule)
    return stacked(frames)


def _lines(plan: LifeTablePlan, rule: Extrapolate) -> Iterator[pl.DataFrame]:
    edges, draws = np.array(terms.abridged_edges(plan.named.analysis)), plan.settings.draws
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])
    shown = edges >= rule.fit_from_age
    labels = pl.DataFrame({"age": edges[shown], "width": widths[shown]})
    source, starts = plan.rate_source(draws), [(plan.settings.ages[0], 0.0)]
    for population in plan.populations():
        parts = []
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for _, method in plan.batches(source, population.patterns, starts, draws):
                assert isinstance(method, Abridged)
                line, given = method.gompertz_line(rule), method.before_extrapolation[..., 0]
                is_fitted = (method.is_own_band & (edges < (rule.from_age or 0)))[:, None]
                columns = with_limits("rate", line, prefix="") | {
                    "mortality_rate": np.where(is_fitted & (given > 0), given, np.nan),
                    "reference_rate": method.reference,
                    "note": np.isnan(line[..., 0]) * Flag.NO_GOMPERTZ_LINE,
                }
                parts.append({name: values[shown] for name, values in columns.items()})
        yield labelled_rows(plan, population.patterns, labels, joined(parts))
