"""Nelson-Aalen cumulative hazards, overall and by each variable that the study names."""

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import stacked
from lesql.fitting.mortality import RISK_SUMS
from lesql.fitting.solvers import risk_changes
from lesql.labels import DAYS_IN_YEAR
from lesql.stats.arrays import column
from lesql.stats.pooling import rubin
from lesql.stats.risk_sets import nelson_aalen
from lesql.study.schema import Study


def cumulative_hazards(study: Study, changes: ibis.Table, strata: ibis.Table) -> pl.DataFrame:
    frames = []
    for named in analyses_of(study):
        if settings := named.analysis.cumulative_hazard:
            table = named.with_strata(changes, strata)
            for keys in [[], *([name] for name in settings.by)]:
                rows = named.summed(table, [*keys, "imputation", "half_days"], RISK_SUMS)
                for group in rows.partition_by(keys) if keys else [rows]:
                    levels = {name: pl.lit(group[name][0]) for name in keys}
                    is_total = bool(settings.by) and not keys
                    frames.append(_curve(named, group).with_columns(**levels, is_total=is_total))
    return stacked(frames)


def _curve(named: NamedAnalysis, rows: pl.DataFrame) -> pl.DataFrame:
    times = np.unique(column(rows.filter(pl.col("deaths") > 0), "half_days"))
    if not len(times):
        return pl.DataFrame(schema={"analysis": pl.String})
    if named.analysis.model.variance == "model":
        rows = rows.with_columns(squared_weight_deaths="deaths")
    curves = [
        nelson_aalen(risk_changes(rows.filter(imputation=number)), times)
        for number in range(1, named.analysis.imputations + 1)
    ]
    stack = {name: np.array([curve[name] for curve in curves]) for name in curves[0]}
    pooled = rubin(stack["hazard"], stack["variance"])
    margin = np.exp(pooled.margin / pooled.estimate)
    return named.label(
        pl.DataFrame(
            {
                "days_since_start": times / 2,
                "years_since_start": times / 2 / DAYS_IN_YEAR,
                "at_risk": stack["at_risk"].mean(axis=0).round(6),
                "deaths": stack["deaths"].mean(axis=0).round(9),
                "cumulative_hazard": pooled.estimate,
                "std_error": pooled.std_error,
                "ci_lower": pooled.estimate / margin,
                "ci_upper": pooled.estimate * margin,
            }
        )
    )
