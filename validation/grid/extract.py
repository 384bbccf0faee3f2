"""Writes what the programmes know of a simulated cohort, with the flaws of real extracts."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from lesql.labels import SEXES
from lesql.simulation.lifetimes import as_dates, day
from validation.grid.cohort import (
    CD4_THRESHOLDS,
    DAYS_AT_RISK_AFTER_LOSS,
    Cohort,
    days_to_death_after_loss,
    reference_rate,
)

REFERENCE_AGES, REFERENCE_YEARS = 110, range(2003, 2019)
_MISTYPED_VISITS = ("2016-06-03", "2017-02-11", "2018-10-20", "2020-04-07", "2023-08-29")
_DAYS_BETWEEN_CHECKS, _TRACED = 91, 3000


def write_extract(folder: Path, cohort: Cohort, seed: int) -> None:
    """Write `extract/` and `reference.csv`."""
    rng = np.random.default_rng(seed)
    tables = {
        "patients": _patients(cohort).hstack(_registry(rng, cohort.patients)),
        "visits": _visits(cohort),
        "viral_loads": _viral_loads(cohort),
        "programmes": _programmes(cohort.patients),
        "cd4_thresholds": _thresholds(),
        "tracing": _tracing(rng, cohort.patients[:_TRACED]),
    }
    (folder / "extract").mkdir(parents=True)
    for name, table in tables.items():
        table.write_parquet(folder / "extract" / f"{name}.parquet")
    _reference().write_csv(folder / "reference.csv")


def _dates(patients: pl.DataFrame, name: str, known: np.ndarray | bool = True) -> pl.Series:
    return as_dates(patients[name].to_numpy(), known)


def _patients(cohort: Cohort) -> pl.DataFrame:
    """The death file runs on for two years or more after each closure."""
    patients = cohort.patients
    has_emigrated = (
        cohort.setting.is_register & (patients["left"] <= patients["closure"]).to_numpy()
    )
    return patients.select(
        "patient_id",
        "sex",
        "programme",
        birth_date=_dates(patients, "birth"),
        start_date=_dates(patients, "start"),
        baseline_cd4=pl.when("has_cd4").then("cd4"),
        baseline_viral_load="viral_load",
        aids_date=_dates(patients, "start", patients["has_aids"].to_numpy()),
        diagnosis_date=_dates(patients, "diagnosis"),
        last_visit_date=_dates(patients, "last_contact", patients["is_vouched_for"].to_numpy()),
        death_date=_dates(patients, "recorded_death"),
        transfer_date=_dates(patients, "transfer"),
        eligibility_end_date=_dates(patients, "left", has_emigrated),
    )


def _registry(rng: np.random.Generator, patients: pl.DataFrame) -> pl.DataFrame:
    """Registering a death takes up to 30 days. Some programmes check each quarter till then."""
    has_id, latest = patients["has_id"].to_numpy(), patients["checked"].to_numpy()
    registered = patients["death"].to_numpy() + rng.integers(0, 31, len(patients))
    is_found = has_id & (registered <= latest)
    days_since = np.where(is_found, latest - registered, 0)
    checks_spared = days_since // _DAYS_BETWEEN_CHECKS * patients["checks_until_found"].to_numpy()
    return pl.DataFrame(
        {
            "has_id": has_id,
            "registry_death_date": _dates(patients, "death", is_found),
            "registry_checked_date": as_dates(
                latest - checks_spared * _DAYS_BETWEEN_CHECKS, has_id
            ),
        }
    )


def _visits(cohort: Cohort) -> pl.DataFrame:
    """A few mistyped visits lie years after a closure that is not stated."""
    patients = cohort.patients
    who, number = np.nonzero(np.isfinite(cohort.visits))
    slips = patients.filter(
        pl.col("death").is_infinite(),
        pl.col("last_contact") > pl.col("closure") - 30,
        pl.col("start") < pl.col("closure") - 365,
        programme="C",
    )["patient_id"][: len(_MISTYPED_VISITS)]
    days = np.append(cohort.visits[who, number], [day(text) for text in _MISTYPED_VISITS])
    ids = pl.concat([patients["patient_id"].gather(who), slips])
    return pl.DataFrame({"patient_id": ids, "visit_date": as_dates(days)})


def _viral_loads(cohort: Cohort) -> pl.DataFrame:
    who, number = np.nonzero(np.isfinite(cohort.viral_loads))
    return pl.DataFrame(
        {
            "patient_id": cohort.patients["patient_id"].gather(who),
            "test_date": as_dates(cohort.visits[who, number]),
            "value": cohort.viral_loads[who, number],
        }
    )


def _programmes(patients: pl.DataFrame) -> pl.DataFrame:
    sites = patients.unique("programme").sort("programme")
    return sites.select(
        "programme",
        "region",
        "ascertainment",
        country=pl.lit("Country A"),
        closure_date=_dates(sites, "closure", sites["states_closure"].to_numpy()),
    )


def _thresholds() -> pl.DataFrame:
    return pl.DataFrame(
        {
            "country": "Country A",
            "from_date": as_dates(np.array(list(CD4_THRESHOLDS))),
            "threshold": list(CD4_THRESHOLDS.values()),
        }
    )


def _tracing(rng: np.random.Generator, like: pl.DataFrame) -> pl.DataFrame:
    """A tracing study of other patients, with the same mix."""
    last_visit = like["start"].to_numpy() + np.floor(rng.exponential(900, len(like)))
    last_visit = np.minimum(last_visit, like["closure"].to_numpy())
    days = days_to_death_after_loss(rng, like, last_visit)
    died = days < DAYS_AT_RISK_AFTER_LOSS
    return like.select(
        "sex",
        "programme",
        birth_date=_dates(like, "birth"),
        start_date=_dates(like, "start"),
        last_visit_date=as_dates(last_visit),
        baseline_cd4="cd4",
        death_date=as_dates(last_visit + np.ceil(days), died),
        last_alive_date=as_dates(last_visit + DAYS_AT_RISK_AFTER_LOSS, ~died),
    )


def _reference() -> pl.DataFrame:
    keys = product(SEXES, ("north", "south"), range(REFERENCE_AGES + 1), REFERENCE_YEARS)
    rows = pl.DataFrame(list(keys), ["sex", "region", "age", "year"], orient="row")
    sex, region, age, year = (column.to_numpy() for column in rows)
    return rows.with_columns(rate=reference_rate(sex == "female", region == "south", age, year))
