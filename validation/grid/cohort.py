"""A simulated cohort in which every visit and death is known, recorded or not.

Dates are days from 1970, and infinity is a date that never comes.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lesql.project import SEEDS
from lesql.simulation import lifetimes
from lesql.simulation.lifetimes import YEAR, Index, day
from lesql.stats.arrays import Array, Mask

FIRST_START, LAST_DEATH = day("2004-01-01"), day("2017-12-31")
DAYS_AT_RISK_AFTER_LOSS = 180
_CLOSURES = np.array([day(text) for text in ("2015-12-31", "2014-09-30", "2013-11-15")])
# Four programmes in each region. `effect` multiplies the excess mortality.
PROGRAMMES = pl.DataFrame(
    {
        "programme": list("ABCDEFGH"),
        "region": ["north"] * 4 + ["south"] * 4,
        "ascertainment": ["passive", "active"] * 4,
        "effect": [0.6, 0.9, 0.8, 0.65, 1.2, 1.9, 1.7, 1.4],
        "closure": _CLOSURES[[0, 0, 1, 2, 0, 1, 2, 0]],
        "states_closure": [True, False, False, True, False, True, True, False],
        "checked": _CLOSURES[[0, 0, 1, 2, 0, 1, 2, 0]] + [0, 0, 60, 0, -400, 0, 90, 0],
        "checks_until_found": [True, True, False, False, False, True, True, False],
    }
)
# The highest CD4 count that qualified for treatment, from each day on.
CD4_THRESHOLDS = {day("2000-01-01"): 400, day("2011-01-01"): 550}
_VISITS, _DAYS_BETWEEN_VISITS = 60, 105


@dataclass(frozen=True)
class Setting:
    """How patients leave. A register has few who do, stated closures, and active programmes."""

    name: str
    is_register: bool
    leaving_at_a_visit: float
    transfers_a_year: float


CLINICS = Setting("clinics", is_register=False, leaving_at_a_visit=0.02, transfers_a_year=0.02)
REGISTER = Setting("register", is_register=True, leaving_at_a_visit=0.001, transfers_a_year=1e-9)


@dataclass(frozen=True)
class Cohort:
    setting: Setting
    patients: pl.DataFrame
    # Patients by visits, in order, up to the programme's closure.
    visits: Array
    # The viral load at each visit, or NaN without a test.
    viral_loads: Array


def reference_rate(is_female: Mask, is_south: Mask, age: np.ndarray, year: np.ndarray) -> Array:
    return 0.004 * np.exp(0.07 * (age - 40) - 0.02 * (year - 2010)) * 0.7**is_female * 1.8**is_south


def simulate(setting: Setting, size: int, seed: int) -> Cohort:
    rng = np.random.default_rng([seed, setting.is_register])
    patients = _patients(rng, setting, size)
    start, closure = patients["start"].to_numpy(), patients["closure"].to_numpy()
    schedule = _schedule(rng, start)
    last_attended = np.minimum(rng.geometric(setting.leaving_at_a_visit, size), _VISITS) - 1
    left = schedule[np.arange(size), last_attended]
    death = _deaths(rng, setting, patients, left)
    transfer = start + np.ceil(rng.exponential(YEAR / setting.transfers_a_year, size))
    transfer[transfer >= np.minimum.reduce([left, death, closure])] = np.inf
    left[(left >= death) | (left > transfer)] = np.inf
    until = np.minimum.reduce([left, death - 1, transfer, closure])
    visits = np.where(schedule <= until[:, None], schedule, np.inf)
    last_visit = np.where(np.isfinite(visits), visits, 0).max(axis=1)
    is_in_care = np.isinf(left) & np.isinf(transfer)
    # A register vouches for everyone whom it has not seen die or leave.
    is_vouched_for = setting.is_register & (left > closure) & (death > closure)
    patients = patients.with_columns(
        death=death,
        recorded_death=np.where(is_in_care, death, np.inf),
        left=left,
        transfer=transfer,
        last_contact=np.where(is_vouched_for, closure, last_visit),
        is_vouched_for=is_vouched_for,
    )
    diagnosis = start + np.ceil(rng.exponential(8 * YEAR, size)) - 365
    patients = patients.with_columns(diagnosis=np.where(diagnosis <= until, diagnosis, np.inf))
    return Cohort(setting, patients, visits, _viral_loads(rng, visits))


def _viral_loads(rng: np.random.Generator, visits: Array) -> Array:
    """At two in three visits from the third on. They rise and fall, and foretell nothing."""
    is_high = (rng.random(visits.shape) < 0.15).cumsum(axis=1) % 2 == 1
    is_tested = np.isfinite(visits) & (rng.random(visits.shape) < 2 / 3) & (np.arange(_VISITS) > 1)
    return np.where(is_tested, np.where(is_high, 5000, 20), np.nan)


def _patients(rng: np.random.Generator, setting: Setting, size: int) -> pl.DataFrame:
    sites = PROGRAMMES[lifetimes.choose(rng, (3, 2, 2, 1, 1, 2, 2, 3), size)]
    start = np.floor(rng.uniform(FIRST_START, sites["closure"].to_numpy()))
    is_female = rng.random(size) < 0.55
    id_odds = np.exp(0.9 - 0.6 * is_female + 0.12 * (start - day("2009-01-01")) / YEAR)
    if setting.is_register:
        sites = sites.with_columns(ascertainment=pl.lit("active"), states_closure=True)
    return sites.with_columns(
        patient_id=lifetimes.as_ids(np.arange(size)),
        sex=lifetimes.pick(("male", "female"), is_female),
        start=start,
        birth=start - np.ceil((15 + 58 * rng.beta(1.5, 1.9, size)) * YEAR),
        cd4=np.round(rng.normal(14 + 3.5 * is_female, 4.5).clip(1) ** 2),
        has_cd4=rng.random(size) > 0.1,
        viral_load=np.round(10 ** rng.normal(4.2, 1, size)),
        has_aids=rng.random(size) < 0.3,
        has_id=rng.random(size) < id_odds / (1 + id_odds),
    )


def _schedule(rng: np.random.Generator, start: Array) -> Array:
    """Visits after about one and three months, then every two to five, with a rare long gap."""
    shape = (len(start), _VISITS)
    gaps = np.where(
        rng.random(shape) < 0.01, rng.integers(220, 300, shape), rng.integers(60, 151, shape)
    )
    gaps[:, 0] = 0
    gaps[:, 1:3] = rng.integers([14, 30], [45, 90], (len(start), 2))
    return start[:, None] + np.cumsum(gaps, axis=1)


def _deaths(
    rng: np.random.Generator, setting: Setting, patients: pl.DataFrame, left: Array
) -> Array:
    """In a passive programme, leaving stops treatment, and 180 days of high risk follow.

    Survivors take it up elsewhere and may stop again, so that from then on they are like those
    who stayed. In an active programme, leaving changes nothing.
    """
    is_passive = (patients["ascertainment"] == "passive").to_numpy()
    stop = np.where(is_passive, left, np.inf)
    death, now = np.full(len(patients), np.inf), patients["start"].to_numpy().copy()
    who = np.arange(len(patients))
    while len(who):
        treated = _deaths_on_treatment(rng, patients[who], now[who])
        stops = stop[who] < np.minimum(treated, LAST_DEATH)
        death[who[~stops]] = treated[~stops]
        who = who[stops]
        days = days_to_death_after_loss(rng, patients[who], stop[who])
        dies = days < DAYS_AT_RISK_AFTER_LOSS
        death[who[dies]] = stop[who[dies]] + np.ceil(days[dies])
        who = who[~dies]
        now[who] = stop[who] + DAYS_AT_RISK_AFTER_LOSS
        between = _DAYS_BETWEEN_VISITS / setting.leaving_at_a_visit
        stop[who] = now[who] + np.ceil(rng.exponential(between, len(who)))
    return np.where(death <= LAST_DEATH, death, np.inf)


def _deaths_on_treatment(rng: np.random.Generator, patients: pl.DataFrame, since: Array) -> Array:
    is_female = (patients["sex"] == "female").to_numpy()
    is_south = (patients["region"] == "south").to_numpy()
    earlier = (since - patients["start"].to_numpy()) / YEAR
    by_cd4 = np.take((1.6, 1, 0.7), np.digitize(patients["cd4"], (200, 350)))
    level = 0.028 * patients["effect"].to_numpy() * by_cd4 * 0.8**is_female

    def hazard(who: Index, age: Index, duration: Array, year: Index) -> Array:
        by_duration = np.take((3, 1.7, 1), np.digitize(duration + earlier[who], (0.5, 1)))
        excess = level[who] * by_duration * np.exp(0.02 * (age - 40) - 0.04 * (year - 2010))
        return reference_rate(is_female[who], is_south[who], age, year) + excess

    death = lifetimes.death_days(rng, hazard, patients["birth"].to_numpy(), since, LAST_DEATH)
    return np.maximum(death, since + 1)


def days_to_death_after_loss(
    rng: np.random.Generator, patients: pl.DataFrame, last_visit: Array
) -> Array:
    """Draws from the Weibull model of Johnson 2019."""
    table = pl.read_csv(SEEDS / "weibull_johnson_2019.csv")
    value = dict(table.filter(pl.col("lower_edge").is_null()).select("variable", "value").rows())
    start = patients["start"].to_numpy()
    scale = (
        value["scale"]
        * value["female"] ** (patients["sex"] == "female").to_numpy()
        * value["years_after_2000"] ** (lifetimes.as_dates(start).dt.year().to_numpy() - 2000)
    )
    for variable, values in (
        ("age", (start - patients["birth"].to_numpy()) / YEAR),
        ("months", (last_visit - start) / (YEAR / 12)),
        ("cd4", patients["cd4"].to_numpy()),
    ):
        bands = table.filter(variable=variable)
        scale *= bands["value"].to_numpy()[np.digitize(values, bands["lower_edge"]) - 1]
    return (rng.exponential(size=len(patients)) / scale) ** (1 / value["shape"])
