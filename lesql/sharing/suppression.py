"""Hides small counts, the counts that would give them away by subtraction, and their rates."""

import json
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from lesql.api import Results
from lesql.errors import LesqlError
from lesql.labels import plain_name
from lesql.stats.arrays import Array, Mask, column

FLAG = "is_suppressed"
Tables = dict[str, pl.DataFrame]
# The places of counts that add up, together with their total where the table shows it.
Sum = Sequence[int]
_RATES = (
    "rate",
    "ci_lower",
    "ci_upper",
    "rate_ratio",
    "rate_difference",
    "first_year_ratio",
    "first_year_ratio_ci_lower",
    "first_year_ratio_ci_upper",
)
_FLOWS = ("entrants", "deaths", "losses", "transfers", "in_care")


def shareable_tables(
    results: Results, most_hidden: int, names: Iterable[str] | None = None
) -> Tables:
    """The aggregate tables, with counts from 1 to `most_hidden` as nulls."""
    study = results.study
    for analysis in study.analyses.values():
        if any(
            plain_name(analysis.column_of(name)) == "patient_id" for name in analysis.covariates
        ):
            raise LesqlError(
                "a covariate is the patient's ID, so these results are not aggregates."
            )
    tables = results.frames(names or results.tables)
    if most_hidden > 0:
        kinds = {name: analysis.model.kind for name, analysis in study.analyses.items()}
        _Suppression(tables, most_hidden, study.covariates, kinds).apply()
    return tables


def with_complements(values: Array, hidden: Mask, sums: Iterable[Sum]) -> Mask:
    """Hide more, the smallest first and zeros last, until no sum has just one hidden term."""
    hidden, terms = hidden.copy(), [np.array(places) for places in sums if len(places) > 1]
    while alone := [places for places in terms if hidden[places].sum() == 1]:
        for places in alone:
            shown = places[~hidden[places]]
            if len(shown) == len(places) - 1:
                hidden[min(shown, key=lambda place: (not values[place] > 0, values[place]))] = True
    return hidden


def _blank(frame: pl.DataFrame, hidden: Mask, columns: Iterable[str]) -> pl.DataFrame:
    mask = pl.Series(hidden, dtype=pl.Boolean)
    flagged = frame[FLAG] | mask if FLAG in frame.columns else mask
    return frame.with_columns(
        *(pl.when(~mask).then(pl.col(name)) for name in columns), flagged.alias(FLAG)
    )


def _groups(frame: pl.DataFrame, keys: Sequence[str], among: pl.Expr | None = None) -> list[Sum]:
    rows = frame.with_row_index("_place").filter(True if among is None else among)
    return rows.group_by(keys, maintain_order=True).agg("_place")["_place"].to_list()


class _Suppression:
    def __init__(
        self, tables: Tables, most: int, covariates: list[str], kinds: Mapping[str, str]
    ) -> None:
        self.tables, self.most, self.covariates, self.kinds = tables, most, covariates, kinds
        self.weights = dict(
            tables["follow_up_summary"]
            .select("analysis", pl.col("largest_weight").fill_null(1).clip(1))
            .rows()
        )

    def apply(self) -> None:
        # Life tables come after the rates, as they are hidden where those are.
        for name in (
            "exposure_cells",
            "mortality_rates",
            "life_tables",
            "observed_fitted",
            "model_fits",
            "cohort_flow",
            "patient_characteristics",
            "follow_up_summary",
            "yearly_counts",
            "imputed_deaths",
            "cumulative_hazards",
            "entrant_life_expectancy",
            "data_problems",
            "warnings",
            "runs",
        ):
            if name in self.tables:
                self.tables[name] = getattr(self, name)(self.tables[name])

    def is_small(self, counts: Array) -> Mask:
        return (counts > 1e-6) & (counts <= self.most + 1e-6)

    def fewest(self, frame: pl.DataFrame, name: str) -> Array:
        """The fewest patients that could be behind each weighted count."""
        return column(frame, name) / np.array(
            [self.weights.get(each, 1) for each in frame["analysis"]]
        )

    def small_deaths(self, frame: pl.DataFrame, sums: Iterable[Sum]) -> Mask:
        return with_complements(
            column(frame, "deaths"), self.is_small(self.fewest(frame, "deaths")), sums
        )

    def exposure_cells(self, frame: pl.DataFrame) -> pl.DataFrame:
        counts = column(frame, "unweighted_deaths")
        sums = _groups(frame, ["analysis", "imputation", "sex", *self.covariates, "duration"])
        hidden = with_complements(counts, self.is_small(counts), sums)
        return _blank(frame, hidden, ["deaths", "squared_weight_deaths", "unweighted_deaths"])

    def mortality_rates(self, frame: pl.DataFrame) -> pl.DataFrame:
        sums = [
            *_groups(frame, ["analysis", "age_band", "duration"]),
            *_groups(frame, ["analysis", "is_total"]),
        ]
        frame = _blank(frame, self.small_deaths(frame, sums), ["deaths", *_RATES])
        in_band = frame.select(
            pl.col(FLAG).any().over("analysis", "sex", *self.covariates, "age_band", "is_total")
        )
        return frame.with_columns(
            pl.when(~in_band.to_series()).then(pl.col(name)) for name in _RATES[-3:]
        )

    def life_tables(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A table of observed rates holds them in every column."""
        observed = [name for name, kind in self.kinds.items() if kind == "observed"]
        keys = ["analysis", "sex", *self.covariates]
        rates = self.tables["mortality_rates"].filter(
            FLAG, pl.col("analysis").is_in(observed), ~pl.col("is_total")
        )
        # Only the bands from a table's first age on are in it.
        oldest = rates.group_by(keys).agg(_age=pl.col("age_band_order").max())
        edges = self.tables["mortality_rates"].select("analysis", _next="age_band_order").unique()
        until = (
            oldest.join(edges, on="analysis")
            .group_by(keys)
            .agg(
                _until=pl.col("_next")
                .filter(pl.col("_next") > pl.col("_age"))
                .min()
                .fill_null(np.inf)
            )
        )
        own = (pl.col("start_age") < pl.col("_until")).fill_null(False)
        hidden = frame.join(until, on=keys, how="left", maintain_order="left").select(
            own | (pl.col("is_total") & own.any().over("analysis", "sex", "start_age"))
        )
        columns = [
            "mortality_rate",
            "death_probability",
            "survivors",
            "person_years_lived",
            "life_expectancy",
        ]
        return _blank(frame, hidden.to_series().to_numpy(), columns)

    def observed_fitted(self, frame: pl.DataFrame) -> pl.DataFrame:
        sums = [
            *_groups(frame, ["analysis", "age_band", "duration"]),
            *_groups(frame, ["analysis"]),
        ]
        hidden = self.small_deaths(frame, sums)
        # A Poisson model with a term for each band fits the observed rate itself.
        is_poisson = np.array(
            [self.kinds[name] == "poisson" for name in frame["analysis"]], dtype=bool
        )
        frame = _blank(
            frame, hidden & is_poisson, ["fitted_rate", "fitted_ci_lower", "fitted_ci_upper"]
        )
        return _blank(
            frame, hidden, ["deaths", "observed_rate", "observed_ci_lower", "observed_ci_upper"]
        )

    def model_fits(self, frame: pl.DataFrame) -> pl.DataFrame:
        return _blank(
            frame,
            self.small_deaths(frame, _groups(frame, ["analysis"])),
            ["deaths", "log_likelihood"],
        )

    def cohort_flow(self, frame: pl.DataFrame) -> pl.DataFrame:
        excluded, remaining = column(frame, "excluded"), column(frame, "remaining")
        steps, between = self.is_small(excluded), self.is_small(remaining)
        for places in map(np.array, _groups(frame, ["analysis"])):
            if between[places[-1]]:
                steps[max((p for p in places if excluded[p] > 0), default=places[0])] = True
            steps = with_complements(excluded, steps, [places[excluded[places] > 0]])
            # With one hidden step, the numbers before it go; with more, those between them.
            if len(hidden := places[steps[places]]):
                between[hidden[0] if len(hidden) > 1 else places[0] : hidden[-1]] = True
        return _blank(_blank(frame, steps, ["excluded"]), between, ["remaining"])

    def patient_characteristics(self, frame: pl.DataFrame) -> pl.DataFrame:
        counts = column(frame, "patients")
        hidden = with_complements(
            counts, self.is_small(counts), _groups(frame, ["analysis", "variable"])
        )
        return _blank(frame, hidden, ["patients", "share"])

    def follow_up_summary(self, frame: pl.DataFrame) -> pl.DataFrame:
        counts = {name: column(frame, name) for name in ("patients", "lost")}
        for name, whole, derived in (
            ("patients", "patients", ["share_lost"]),
            (
                "lost",
                "patients",
                ["share_lost", "lost_with_id", "imputed_outcomes", "largest_weight"],
            ),
            ("lost_with_id", "lost", ["largest_weight"]),
            ("imputed_outcomes", "lost", []),
            ("without_threshold", "patients", []),
        ):
            part = counts.get(name, column(frame, name))
            frame = _blank(
                frame, self.is_small(part) | self.is_small(counts[whole] - part), [name, *derived]
            )
        for name in ("deaths", "deaths_left_out"):
            frame = _blank(frame, self.is_small(self.fewest(frame, name)), [name])
        return frame

    def yearly_counts(self, frame: pl.DataFrame) -> pl.DataFrame:
        size = len(frame)
        counts = np.concatenate([self.fewest(frame, name) for name in _FLOWS])
        offsets = size * np.arange(len(_FLOWS))
        sums = [
            np.add(places, offset).tolist()
            for places in _groups(frame, ["analysis", "year"])
            for offset in offsets
        ]
        # A year's flows add up to the change in the number in care.
        for years in _groups(frame, ["analysis", "birth_cohort"]):
            for order, place in enumerate(years):
                sums.append(
                    [*(place + offsets), *([years[order - 1] + offsets[-1]] if order else [])]
                )
        hidden = dict(
            zip(
                _FLOWS,
                with_complements(counts, self.is_small(counts), sums).reshape(len(_FLOWS), size),
                strict=True,
            )
        )
        for name, mask in hidden.items():
            frame = _blank(frame, mask, [name])
        return _blank(
            frame, hidden["deaths"] | hidden["in_care"], ["crude_mortality", "ci_lower", "ci_upper"]
        )

    def imputed_deaths(self, frame: pl.DataFrame) -> pl.DataFrame:
        deaths, imputed = column(frame, "deaths"), column(frame, "imputed_deaths")
        small = self.is_small(deaths) | self.is_small(imputed) | self.is_small(deaths - imputed)
        hidden = with_complements(imputed, small, _groups(frame, ["analysis"]))
        return _blank(frame, hidden, ["deaths", "imputed_deaths", "share_imputed"])

    def cumulative_hazards(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Each step of a curve is a few deaths, so steps are merged until none is small."""
        counts, deaths, kept, merged = self.fewest(frame, "deaths"), column(frame, "deaths"), [], []
        for places in _groups(frame, ["analysis", "sex", *self.covariates]):
            since, total, left = 0.0, 0.0, counts[list(places)].sum()
            for place in places:
                since, total, left = (
                    since + counts[place],
                    total + deaths[place],
                    left - counts[place],
                )
                if since > self.most + 1e-6 and not 1e-6 < left <= self.most + 1e-6:
                    kept.append(place)
                    merged.append(total)
                    since = total = 0
        frame = frame[kept].with_columns(deaths=pl.Series(merged, dtype=pl.Float64))
        return _blank(frame, np.ones(len(frame), dtype=bool), ["at_risk"])

    def entrant_life_expectancy(self, frame: pl.DataFrame) -> pl.DataFrame:
        return _blank(frame, self.is_small(column(frame, "entrants")), ["entrants", "mean_age"])

    def data_problems(self, frame: pl.DataFrame) -> pl.DataFrame:
        return _blank(frame, self.is_small(column(frame, "problems")), ["problems", "first_rows"])

    def warnings(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Those about the input repeat the counts of data_problems."""
        return frame.filter(pl.col("kind") != "data_problem")

    def runs(self, frame: pl.DataFrame) -> pl.DataFrame:
        inputs = [found | {"rows": None} for found in json.loads(frame["inputs"].item())]
        return frame.with_columns(inputs=pl.lit(json.dumps(inputs, ensure_ascii=False)))
