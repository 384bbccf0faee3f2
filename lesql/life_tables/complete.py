"""Complete life tables for a batch of covariate patterns, under any rule for the later years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor

import numpy as np
import polars as pl

from lesql.labels import TOP_AGE
from lesql.life_tables.flags import Flag
from lesql.life_tables.methods import Expectancies, Table
from lesql.life_tables.rates import Flags, RateSource, fill_gaps
from lesql.stats import complete, projection
from lesql.stats.arrays import Array
from lesql.stats.complete import Start
from lesql.study.durations import model_bands
from lesql.study.schema import Analysis, Extrapolate, LifeTable


@dataclass(frozen=True)
class Years:
    """One table's years by patterns. `rates` are also by the point estimate and its draws."""

    rates: Array
    reference: Array
    flags: Flags
    # Where a level changes: the years lived at each, as patterns by levels by draws.
    in_state: Array | None = None


class Complete:
    def __init__(
        self,
        analysis: Analysis,
        source: RateSource,
        patterns: pl.DataFrame,
        references: Array,
        starts: Sequence[Start],
        rules: Sequence[Extrapolate] = (),
    ) -> None:
        """`references` is calendar years by ages by patterns, and its last year holds for good.

        `rules` are those that `under` will be asked for, besides the analysis' own.
        """
        self.analysis, self.source, self.patterns = analysis, source, patterns
        self.references, self.starts = references, starts
        self.settings, self.bands = analysis.life_table or LifeTable(), model_bands(analysis)
        # For each band of a stepped model, by age. They serve every start.
        self.rates: list[dict[int, Array]] = []
        self.flags: list[dict[int, Flags]] = []
        if not analysis.is_smooth:
            ratios = [r for r in (self.settings.extrapolate, *rules) if r and _holds_ratio(r)]
            anchors = [self._anchor(start, rule) for start in starts for rule in ratios]
            self._predict_bands([*starts, *anchors])

    def _predict_bands(self, starts: Sequence[Start]) -> None:
        open_from, reference = (self.analysis.age_bands or [TOP_AGE])[-1], self.references[0]
        for band, ages in zip(self.bands, complete.needed_ages(self.bands, starts), strict=True):
            self.rates.append({})
            self.flags.append({})
            if ages:
                is_open = (np.array(ages) >= open_from) & (band == self.bands[-1])
                found = self.source.at(self.patterns, band, ages, reference[ages])
                found = fill_gaps(found, reference[ages], is_open)
                self.rates[-1] |= zip(ages, found.values, strict=True)
                self.flags[-1] |= zip(ages, found.flags, strict=True)

    def years(self, start: Start) -> Years:
        """Under the analysis' own rule."""
        return self.under(self.settings.extrapolate, start, self.modelled(start))

    def modelled(self, start: Start, years_later: int = 0) -> Years:
        """As the model has them, for a table that begins `years_later` than the reference year."""
        ages = np.arange(start[0], TOP_AGE + 1)
        held = self.references[0, ages]
        rates, flags = self._smooth(start) if self.analysis.is_smooth else self._stepped(start)
        if len(self.references) == 1:
            is_stuck = self.settings.reference_path == "cohort"
            return Years(rates, held, flags | np.int32(is_stuck * Flag.REFERENCE_ENDS))
        later = np.minimum(ages - start[0] + years_later, len(self.references) - 1)
        moved = self.references[later, ages]
        before, after = held[..., None], moved[..., None]
        if self.analysis.model.kind == "excess_hazard":
            rates = rates - before + after
        elif self.analysis.model.kind == "relative_mortality":
            rates = rates * np.divide(after, before, out=np.ones_like(after), where=before > 0)
        else:
            rates = np.where(rates == before, after, rates)  # Gaps that took the reference.
        return Years(rates, moved, flags)

    def _stepped(self, start: Start) -> tuple[Array, Flags]:
        flags = [self.flags[-1].get(age) for age in range(start[0], TOP_AGE + 1)]
        for age, shares in complete.select_years(self.bands, start).items():
            flags[age - start[0]] = np.bitwise_or.reduce([self.flags[b][age] for b in shares])
        return complete.yearly_rates(self.rates, self.bands, start), np.array(flags)

    def _smooth(self, start: Start) -> tuple[Array, Flags]:
        select = complete.select_years(self.bands, start)
        parts = [
            (age, self.bands[band], share)
            for age in range(start[0], TOP_AGE + 1)
            for band, share in select.get(age, {-1: 1.0}).items()
        ]
        ages, bands, shares = map(list, zip(*parts, strict=True))
        reference = self.references[0, ages]
        found = self.source.at(self.patterns, bands, ages, reference)
        found = fill_gaps(found, reference, np.array(ages) == TOP_AGE)
        firsts = np.flatnonzero(np.diff(ages, prepend=-1))
        rates = found.values[firsts]
        for year, (first, end) in enumerate(zip(firsts, [*firsts[1:], len(ages)], strict=True)):
            if end - first > 1:
                rates[year] = np.tensordot(shares[first:end], found.values[first:end], 1)
        return rates, np.bitwise_or.reduceat(found.flags, firsts)

    def under(self, rule: Extrapolate | None, start: Start, modelled: Years) -> Years:
        if rule is None or rule.from_years is None:
            return modelled
        since = np.arange(len(modelled.rates), dtype=float) + start[1]
        # The share of each year that lies past the rule's start.
        ruled = np.clip(since + 1 - rule.from_years, 0, 1)[:, None, None]
        rates, reference, uses_model = modelled.rates, modelled.reference[..., None], ruled < 1
        later = np.broadcast_to(reference, rates.shape)
        inherited = np.zeros_like(modelled.flags[0])
        if rule.rule == "waning":
            left = projection.waning_share(since, rule.from_years, rule.until_years or 0)
            excess = np.maximum(rates - reference, 0) * left[:, None, None]
            later = reference + np.where(left[:, None, None] > 0, excess, 0)
            uses_model |= left[:, None, None] > 0
        elif _holds_ratio(rule):
            anchor = self._anchor(start, rule)
            then = self.modelled(anchor, max(floor(anchor[1] - start[1]), 0))
            later = reference * (then.rates[0] / then.reference[0, :, None])
            is_zero = then.rates[0, :, 0] == 0
            later[:, is_zero] = np.nan
            inherited = then.flags[0] | is_zero * Flag.NO_RATIO
        rates = np.where(ruled < 1, rates * (1 - ruled), 0) + np.where(ruled > 0, later * ruled, 0)
        # Nobody's mortality is known to be the reference's if nobody was followed.
        kept = modelled.flags & (Flag.NO_DATA | Flag.REFERENCE_ENDS)
        rates[:, np.bitwise_or.reduce(kept) & Flag.NO_DATA > 0] = np.nan
        flags = np.where(uses_model[..., 0], modelled.flags, kept) | inherited * (ruled[..., 0] > 0)
        return Years(rates, modelled.reference, flags.astype(np.int32))

    def _anchor(self, start: Start, rule: Extrapolate) -> Start:
        """The age and duration in the last year before the rule, whose ratio is kept."""
        since = (rule.from_years or 1) - 1
        has_reference = ~np.isnan(self.references[0]).any(axis=1)
        youngest = max(int(np.argmax(has_reference)), self.analysis.age_edges[0])
        return min(max(floor(start[0] + since - start[1]), youngest), TOP_AGE), since

    def expectancies(self, followed_years: Array) -> Expectancies:
        """`followed_years` is how long after the start each pattern was followed, or NaN."""
        is_held = len(self.references) == 1 and self.settings.reference_path == "period"
        if self.rates and is_held and not self.settings.extrapolate:
            return self._by_shared_pass(followed_years)
        return self._one_by_one(followed_years)

    def _one_by_one(self, followed_years: Array) -> Expectancies:
        found, in_state = [], []
        for start in self.starts:
            years = self.years(start)
            in_state += [] if years.in_state is None else [years.in_state]
            found.append(
                (
                    *projection.expectancy_of(years.rates, years.reference[..., None]),
                    projection.expectancy_of(years.reference, years.reference)[0],
                    np.bitwise_or.reduce(years.flags),
                    _years_within(years.rates[..., 0], followed_years - start[1]),
                )
            )
        expectancies = Expectancies(*map(np.array, zip(*found, strict=True)))
        return replace(expectancies, in_state=np.array(in_state)) if in_state else expectancies

    def _by_shared_pass(self, followed_years: Array) -> Expectancies:
        """Where the last band's rates go by age alone, one backward pass serves every start."""
        reference = dict(enumerate(self.references[0, ..., None]))
        expectancy, share = complete.life_expectancies(
            self.rates, reference, self.bands, self.starts
        )
        of_reference, _ = complete.life_expectancies([reference], reference, [0], self.starts)
        points = [{age: rates[:, 0] for age, rates in band.items()} for band in self.rates]
        flags, within = [], []
        for start in self.starts:
            needed = enumerate(complete.needed_ages(self.bands, [start]))
            flags.append(
                np.bitwise_or.reduce([self.flags[b][a] for b, ages in needed for a in ages])
            )
            rates = complete.yearly_rates(points, self.bands, start)
            within.append(_years_within(rates, followed_years - start[1]))
        return Expectancies(
            expectancy, share, of_reference[..., 0], np.array(flags), np.array(within)
        )

    def table(self, start: Start) -> Table:
        years = self.years(start)
        columns: dict[str, np.ndarray] = {
            "mortality_rate": years.rates[..., 0],
            "reference_rate": years.reference,
            "flags": years.flags,
        }
        return range(start[0], TOP_AGE + 1), columns | complete.complete_table(years.rates[..., 0])


def _holds_ratio(rule: Extrapolate) -> bool:
    return rule.rule == "constant_ratio"


def _years_within(rates: Array, years: Array) -> Array:
    alive = projection.survivors_of(rates[:-1])
    return projection.years_within(range(len(rates)), alive, rates[-1], years)
