"""Every key of the study file, with its type and its default."""

import re
from datetime import date
from functools import reduce
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from lesql.labels import LOG_DURATION, MISSING, TOP_AGE, band_labels, number_label

Item = TypeVar("Item")
# The columns that follow a table of tests, with that table.
TESTS = {"current_cd4": "cd4_counts", "current_viral_load": "viral_loads"}
SINCE_LEVELS = ("before", "after")
# Months for two years, and quarters up to five.
SMOOTH_DURATIONS = [
    *(month / 12 for month in range(24)),
    *(quarter / 4 for quarter in range(8, 21)),
]


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return number_label(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _increasing(edges: list[Any]) -> list[Any]:
    if not edges or any(lower >= upper for lower, upper in pairwise(edges)):
        raise ValueError("list one or more numbers in increasing order")
    return edges


def _sorted_once(values: list[Any]) -> list[Any]:
    return sorted(set(values))


def _each_once(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write a whole date, as in 2005-01-01")
    return value


Text = Annotated[str, BeforeValidator(_as_text)]
Day = Annotated[date, BeforeValidator(_not_a_number)]
Many = Annotated[list[Item], BeforeValidator(_as_list)]
Edges = Annotated[list[Item], BeforeValidator(_as_list), AfterValidator(_increasing)]
Choices = Annotated[
    list[Item], BeforeValidator(_as_list), Field(min_length=1), AfterValidator(_sorted_once)
]
Years = Annotated[float, Field(ge=0, le=120)]
WholeYears = Annotated[int, Field(ge=1, le=100)]
Age = Annotated[int, Field(ge=0, lt=TOP_AGE)]
Days = Annotated[int, Field(ge=0, le=36500)]
Year = Annotated[int, Field(ge=1800, le=2200)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Section(BaseModel):
    # Defaults are validated so that they have the types of stated values: 0.0, and not 0.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, validate_default=True
    )


class CaseFinding(Section):
    visits: int = Field(3, ge=1, le=20)
    within_years: Years = 3
    entry: Literal["first_visit", "confirming_visit"] = "first_visit"


class Include(Section):
    min_age: Years | None = None
    start_from: Day | None = None
    start_to: Day | None = None
    min_viral_load: float | None = None
    missing_cd4: Literal["keep", "exclude", "impute"] = "keep"
    case_finding: CaseFinding | None = None
    clinical_only: Literal["above_threshold", "above_threshold_with_aids"] | None = None
    max_gap_days: Days | None = None
    where: str | None = None

    @property
    def limits_gaps(self) -> bool:
        return self.max_gap_days is not None

    @property
    def imputes_cd4(self) -> bool:
        return self.missing_cd4 == "impute"


class Landmark(Section):
    date: Day | None = None
    after_years: Years = 0


class FollowUp(Section):
    lost: Literal[
        "censor", "clinic", "weight", "weight_time_varying", "registry", "impute", "administrative"
    ] = "censor"
    lost_after_days: Days = 182
    from_date: Day | None = Field(None, alias="from")
    to_date: Day | None = Field(None, alias="to")
    landmark: Landmark | None = None
    weight_formula: Text | None = None
    weight_by_programme: bool = False
    weibull: Literal["published", "tracing"] = "published"
    weibull_programme_effects: bool = False
    absent_days: Days = 1096
    grace_days: Days = 365

    @property
    def is_weighted(self) -> bool:
        return self.lost in ("weight", "weight_time_varying")

    @property
    def imputes_deaths(self) -> bool:
        return self.lost == "impute"

    @property
    def is_linked(self) -> bool:
        """Whether a death registry follows the lost."""
        return self.is_weighted or self.lost == "registry"


class Imputation(Section):
    count: int = Field(5, ge=2, le=100)
    seed: Seed | None = None


class Covariate(Section):
    column: Text | None = None
    breaks: Edges[float] | None = None
    labels: list[Text] | None = None
    groups: dict[Text, Many[Text]] | None = None
    other: Text | None = None
    baseline: Text | None = None
    optional: bool = False
    since: Text | None = None
    valid_days: Annotated[Days, Field(ge=1)] | None = None
    lag_days: Days = 0
    # Whether `current_cd4` or `current_viral_load` is from the tests. A run settles it.
    from_tests: bool | None = None

    @property
    def is_changing(self) -> bool:
        return bool(self.since or self.from_tests)

    @property
    def bands(self) -> dict[str, float]:
        """Each band's label and lower edge, lowest first, with one below the first break."""
        if not self.breaks:
            return {}
        below = {f"<{number_label(self.breaks[0])}": self.breaks[0] - 1}
        return below | dict(zip(self.labels or band_labels(self.breaks), self.breaks, strict=True))


class Model(Section):
    kind: Literal["excess_hazard", "relative_mortality", "poisson", "cox", "observed"] = (
        "excess_hazard"
    )
    formula: Text | None = None
    duration_knots: int | None = Field(None, ge=3, le=7)
    by: Many[Text] = []
    split_at: Annotated[Many[Years], AfterValidator(_sorted_once)] = []
    family: Literal["poisson", "negative_binomial"] = "poisson"
    variance: Literal["robust", "model"] = "robust"
    random_intercept: Text | None = None
    coefficients: str | None = None

    @property
    def has_rates(self) -> bool:
        """Whether this is a regression that predicts mortality rates."""
        return self.kind in ("excess_hazard", "relative_mortality", "poisson")

    @property
    def uses_reference(self) -> bool:
        return self.kind in ("excess_hazard", "relative_mortality")


class Extrapolate(Section):
    rule: Literal[
        "rate_ratio", "rate_difference", "gompertz", "mean_rate_ratio",
        "no_excess", "waning", "constant_ratio",
    ]  # fmt: skip
    from_age: int | None = Field(None, ge=0, le=120)
    value: float | None = Field(None, ge=0)
    fit_from_age: int = 30
    from_years: WholeYears | None = None
    until_years: WholeYears | None = None

    @property
    def is_by_duration(self) -> bool:
        """Whether it takes over some years after the start, and not at an age."""
        return self.rule in ("no_excess", "waning", "constant_ratio")


class Transitions(Section):
    formula: Text = "age"


Standard = Literal["patients", "equal"]
Weights = dict[Text, Annotated[float, Field(ge=0)]]


class LifeTable(Section):
    kind: Literal["complete", "abridged"] = "complete"
    ages: Choices[Age] = [20, 25, 30, 35, 40, 45, 50, 55, 60]
    years_since_start: Choices[Years] = [0]
    reference_year: Year | None = None
    reference_path: Literal["period", "cohort"] = "period"
    years: Annotated[Many[Year], Field(min_length=1), AfterValidator(_each_once)] | None = None
    horizons: Choices[WholeYears] | None = None
    discount_rate: float = Field(0, ge=-0.1, le=0.5)
    excess_at: Choices[Age] | None = None
    rows_by: list[list[Text]] = []
    standardise: Standard | dict[Text, Standard | Weights] = "patients"
    within_sex: bool = False
    entrants: bool = False
    draws: int = Field(1000, ge=0, le=20_000)
    seed: Seed = 1
    interval: Literal["silcocks", "chiang", "bootstrap"] = "silcocks"
    extrapolate: Extrapolate | None = None
    transitions: Transitions | None = None

    @property
    def later_starts(self) -> list[float]:
        return [years for years in self.years_since_start if years > 0]

    def standard_of(self, covariate: str) -> Standard | Weights:
        standard = self.standardise
        return standard if isinstance(standard, str) else standard.get(covariate, "patients")


class Grouped(Section):
    by: Many[Text] = []


class CumulativeHazard(Grouped):
    pass


class Backtest(Section):
    from_years: WholeYears | None = None


class Baselines(Section):
    sex: Literal["male", "female"] | None = None
    age_band: Text | None = None
    period: Text | None = None


class Trends(Section):
    from_year: Year | None = Field(None, alias="from")
    to_year: Year | None = Field(None, alias="to")


class OddsRatios(Section):
    formula: Text | None = None


class Spectrum(Section):
    year: Year | None = None


class Analysis(Section):
    include: Include = Field(default_factory=Include)
    follow_up: FollowUp = Field(default_factory=FollowUp)
    imputation: Imputation = Field(default_factory=Imputation)
    durations: Edges[Years] = [0]
    age_bands: Edges[Annotated[int, Field(ge=0, le=120)]] | None = None
    periods: Edges[Year] | None = None
    covariates: dict[Text, Covariate] = {}
    baselines: Baselines = Field(default_factory=Baselines)
    reference_multiplier: float = Field(1, gt=0)
    model: Model = Field(default_factory=lambda: Model(kind="observed"))
    life_table: LifeTable | None = None
    compare_to: Text | None = None
    cumulative_hazard: CumulativeHazard | None = None
    trends: Trends | None = None
    odds_ratios: OddsRatios | None = None
    spectrum: Spectrum | None = None
    backtest: Backtest | None = None
    observed_survival: Grouped | None = None
    characteristics: Grouped | None = None

    @model_validator(mode="after")
    def _default_smooth_durations(self) -> "Analysis":
        if self.is_smooth and "durations" not in self.model_fields_set:
            object.__setattr__(self, "durations", SMOOTH_DURATIONS)  # The section is frozen.
        return self

    @property
    def is_smooth(self) -> bool:
        """Whether the model has `log_duration`. A covariate of that name stays a covariate."""
        model = self.model
        if model.kind == "observed" or LOG_DURATION in self.covariates:
            return False
        if model.formula is None:
            return model.duration_knots is not None
        return bool(re.search(rf"\b{LOG_DURATION}\b", model.formula))

    @property
    def age_edges(self) -> list[int]:
        """Without `age_bands`, one band holds every age."""
        return self.age_bands or [0]

    @property
    def period_edges(self) -> list[int]:
        return self.periods or [0]

    def baseline_of(self, variable: str) -> str | None:
        """The level that the study chooses as the baseline, if it does."""
        if variable in self.covariates:
            return self.covariates[variable].baseline
        return dict(self.baselines).get(variable)

    @property
    def imputations(self) -> int:
        imputes = self.follow_up.imputes_deaths or self.include.imputes_cd4
        return self.imputation.count if imputes else 1

    @property
    def imputation_seed(self) -> int:
        if self.imputation.seed is not None:
            return self.imputation.seed
        return (self.life_table or LifeTable()).seed

    @property
    def needs_risk_sets(self) -> bool:
        return bool(self.model.kind == "cox" or self.cumulative_hazard or self.observed_survival)

    def column_of(self, covariate: str) -> str:
        own = self.covariates[covariate]
        return own.since or own.column or covariate

    @property
    def changing(self) -> str | None:
        """The covariate whose level changes during follow-up, if there is one."""
        return next((name for name, own in self.covariates.items() if own.is_changing), None)

    @property
    def may_change(self) -> bool:
        """Whether a level could turn out to change, once the extract's columns are known."""
        return bool(self.changing) or any(self.column_of(n) in TESTS for n in self.covariates)

    @property
    def cd4_covariate(self) -> str | None:
        """The covariate that bands baseline CD4, if there is one."""
        for name, covariate in self.covariates.items():
            if covariate.breaks and self.column_of(name) == "baseline_cd4":
                return name
        return None

    def declared_levels(self, variable: str) -> list[str]:
        """The levels that the study itself fixes, in order; none for free text."""
        if variable == "sex":
            return ["male", "female"]
        if variable == "duration":
            return [number_label(edge) for edge in self.durations]
        if variable in ("age_band", "period"):
            edges = self.age_bands if variable == "age_band" else self.periods
            return band_labels(edges) if edges else []
        covariate = self.covariates.get(variable)
        if covariate and covariate.since:
            return list(SINCE_LEVELS)
        return list(covariate.bands) if covariate else []

    def in_order(self, variable: str, levels: "set[str] | list[str]") -> list[str]:
        """Bands from the lowest, then text in sort order, then Missing."""
        if variable == "duration":
            return sorted(levels, key=float)
        declared = [level for level in self.declared_levels(variable) if level in levels]
        rest = set(levels) - set(declared)
        return declared + sorted(rest, key=lambda level: (level == MISSING, level))


class DateRules(Section):
    order: Literal["dmy", "mdy", "ymd"] | None = None
    two_digit_years_from: Year | None = None
    numeric_origin: Literal["excel", "stata", "sas", "r"] | Day | None = None


class Dates(DateRules):
    columns: dict[Text, DateRules] = {}


class Reference(Section):
    files: Annotated[Many[str], Field(min_length=1)]
    select: dict[Text, Text] = {}
    per: float = Field(1, gt=0)
    old_ages: Literal["constant", "gompertz"] | None = None
    all_cause: bool | None = None


def _as_reference(value: Any) -> Any:
    return {"files": value} if isinstance(value, str | list) else value


class Limits(Section):
    invalid_share: float = Field(0.05, ge=0, le=1)
    levels: int = Field(2_000, ge=1)
    cells: int = Field(10_000_000, ge=1)


class Study(Section):
    title: Text | None = None
    labels: dict[Text, Annotated[Text, Field(min_length=1)]] = {}
    extract: str | None = None
    columns: dict[str, dict[str, Text]] = {}
    codes: dict[str, dict[Text, Many[Text]]] = {}
    missing_values: Many[Text] = []
    dates: Dates = Field(default_factory=Dates)
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None
    reference: Annotated[Reference, BeforeValidator(_as_reference)] | None = None
    limits: Limits = Field(default_factory=Limits)
    analyses: dict[Text, Analysis] = Field(min_length=1)

    def asks_for(self, key: str) -> bool:
        """Whether any analysis has a key or property, written as in `life_table.horizons`."""
        return any(
            reduce(lambda section, name: section and getattr(section, name), key.split("."), own)
            for own in self.analyses.values()
        )

    @property
    def covariates(self) -> list[str]:
        """The covariates of all analyses: each is a column of the output tables."""
        return list(dict.fromkeys(name for a in self.analyses.values() for name in a.covariates))
