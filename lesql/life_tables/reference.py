"""The reference mortality of a covariate pattern, mixed over the strata that it does not fix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis
from lesql.errors import listing
from lesql.labels import ALL, plain_name
from lesql.life_tables.nesting import are_nested
from lesql.stats.arrays import Array, column, totals
from lesql.study.patient_columns import STRATA_SEPARATOR

# Rates run from age 0 to here, past any life table's last age.
_OLDEST = 131


@dataclass(frozen=True)
class ReferenceMix:
    named: NamedAnalysis
    # The `reference_rates` table, and the columns that its groups stand for.
    rates: pl.DataFrame
    strata: list[str]
    # Included patients by sex, covariates and reference_group; empty without an extract.
    patients: pl.DataFrame
    year: int

    @property
    def has_sex(self) -> bool:
        return bool((self.rates["sex"] != ALL).any())

    def of(self, patterns: pl.DataFrame, youngest: int) -> Array:
        """Rates as ages by patterns; all NaN in a study without a reference."""
        if self.rates.is_empty():
            return np.full((_OLDEST + 1, len(patterns)), np.nan)
        names = [name for name in patterns.columns if name != "sex" and self._tells_strata(name)]
        keys = patterns.select("sex", *names)
        mixes = {
            row: self._mix(dict(zip(keys.columns, row, strict=True)), youngest)
            for row in set(keys.rows())
        }
        multiplier = self.named.analysis.reference_multiplier
        return np.column_stack([mixes[row] for row in keys.rows()]) * multiplier

    def _tells_strata(self, name: str) -> bool:
        """Whether a covariate is made from a column of the strata, or is nested with one."""
        if self._column_of(name) in self.strata:
            return True
        if not self.strata or self.patients.is_empty():
            return False
        parts = pl.col("reference_group").str.split(STRATA_SEPARATOR)
        columns = {
            f"_{place}": parts.list.get(place, null_on_oob=True)
            for place in range(len(self.strata))
        }
        patients = self.patients.with_columns(**columns)
        return any(are_nested(patients, name, other) for other in ("reference_group", *columns))

    def _column_of(self, name: str) -> str:
        return plain_name(self.named.analysis.column_of(name))

    def _mix(self, levels: dict[str, str], youngest: int) -> Array:
        sex = levels.pop("sex")
        if self.patients.is_empty():
            covariates = self.named.analysis.covariates
            fixing = {
                self._column_of(name): name
                for name in levels
                if not (covariates[name].groups or covariates[name].breaks)
            }
            if len(fixing) < len(self.strata):
                raise self.named.error(
                    f"the reference differs by {listing(self.strata)}, and without an extract "
                    "there is nothing to mix it by. Choose one level with reference.select."
                )
            group = STRATA_SEPARATOR.join(levels[fixing[stratum]] for stratum in self.strata)
            return self._curve(group, sex, youngest)
        own = self.patients.filter(
            pl.lit(True), *(pl.col(name) == level for name, level in levels.items())
        )
        own = own if len(own) else self.patients
        shares = totals(
            own.with_columns(sex=pl.col("sex") if sex == ALL else pl.lit(sex)),
            ["reference_group", "sex"],
            ["patients"],
        )
        weights = column(shares, "patients") if shares["patients"].sum() else None
        curves = [self._curve(group, each, youngest) for group, each, _ in shares.rows()]
        return np.average(curves, axis=0, weights=weights)

    @cached_property
    def _in_year(self) -> dict[tuple[object, ...], pl.DataFrame]:
        year = np.clip(
            self.year, min(self.rates["year"].unique()), max(self.rates["year"].unique())
        )
        return (
            self.rates.filter(year=int(year))
            .sort("age")
            .partition_by("reference_group", "sex", as_dict=True)
        )

    def _curve(self, group: str, sex: str, youngest: int) -> Array:
        found = self._in_year.get((group, sex if self.has_sex else ALL))
        if found is None or found["age"][0] > youngest:
            raise self.named.error(
                f"the reference has no rate for sex {sex}{f' in {group}' if group else ''} at age "
                f"{youngest}. Extend the reference, or change life_table.ages."
            )
        curve = np.interp(np.arange(_OLDEST + 1), found["age"], found["rate"], left=np.nan)
        # Small numbers can leave the very oldest ages with a rate of 0, which no table can end on.
        for age in range(100, len(curve)):
            curve[age] = curve[age] or curve[age - 1]
        return curve
