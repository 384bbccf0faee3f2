"""Coverage where normal theory fails, in cohorts whose deaths are drawn cell by cell."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from lesql.aggregates.frames import crossed
from lesql.simulation.lifetimes import chiang_expectancy, complete_expectancy
from validation.from_cells import FromCells

_BATCH = 50
_AGES = np.arange(20, 90)
_AT = [25, 45]
_REFERENCE = pl.DataFrame({"age": range(102)}).with_columns(
    rate=0.001 + 0.0001 * (0.085 * pl.col("age")).exp()
)
# Each site's person-years, and its excess mortality at age 40.
_SITES = {
    "ordinary": (10_000, 0.02),
    "ordinary too": (4_000, 0.03),
    "sparse": (250, 0.02),
    "tiny": (60, 0.015),
    "little excess": (1_500, 0.001),
}
_KINDS_OF_ROW = {"ordinary too": "ordinary"}
Scenario = Callable[[np.random.Generator], pl.DataFrame]


def hard_case_coverage(cohorts: int) -> pl.DataFrame:
    """The percentage of 95% intervals of life expectancy, at 25 and 45, that hold the truth."""
    scenarios: dict[str, Scenario] = {
        "excess hazard": partial(_sites, {"kind": "excess_hazard"}, 1),
        "excess hazard, weights": partial(_sites, {"kind": "excess_hazard"}, 3),
        "negative binomial, weights": partial(_sites, {"family": "negative_binomial"}, 3),
        "poisson": partial(_sites, {"kind": "poisson"}, 1),
        **{f"Gompertz from {age}": partial(_gompertz, age) for age in (60, 90)},
    }
    rng = np.random.default_rng(1)
    rows = pl.concat(
        scenario(rng).with_columns(scenario=pl.lit(name), batch=batch)
        for name, scenario in scenarios.items()
        for batch in range(-(-cohorts // _BATCH))
    ).with_columns(
        covered=100.0 * pl.col("truth").is_between("ci_lower", "ci_upper").fill_null(False)
    )
    on_boundary = rows.filter(pl.col("note").str.contains("boundary"))
    each = pl.concat([rows, on_boundary.with_columns(rows=pl.lit("when on the boundary"))])
    return (
        each.group_by("scenario", "rows", "batch", "replicate", maintain_order=True)
        .agg(pl.col("covered").mean())
        .group_by("scenario", "rows", maintain_order=True)
        .agg(
            cohorts=pl.len(),
            coverage=pl.col("covered").mean(),
            coverage_se=pl.col("covered").std() / pl.len().sqrt(),
        )
        .sort("scenario", maintain_order=True)
    )


def _exposure(person_years: dict[str, float]) -> pl.DataFrame:
    shares = np.exp(-0.5 * ((_AGES - 40) / 12) ** 2)
    return crossed(
        pl.DataFrame({"replicate": list(map(str, range(_BATCH)))}),
        pl.DataFrame({"site": list(person_years), "total": list(person_years.values())}),
        pl.DataFrame({"age": _AGES, "share": shares / shares.sum()}),
    ).select("replicate", "site", "age", person_years=pl.col("total") * pl.col("share"))


def _sites(model: dict[str, str], weight: int, rng: np.random.Generator) -> pl.DataFrame:
    """Half of the deaths stand for `weight` each. A Poisson model is given no reference."""
    has_reference = model.get("kind") != "poisson"
    reference = _REFERENCE["rate"].to_numpy() * has_reference
    slope = 0.015 if has_reference else 0.04
    rates = {
        site: reference + excess * np.exp(slope * (np.arange(102) - 40))
        for site, (_, excess) in _SITES.items()
    }
    cells = _exposure({site: size for site, (size, _) in _SITES.items()})
    mean = cells["person_years"].to_numpy() * [rates[s][a] for _, s, a, _ in cells.rows()]
    single, weighted = rng.poisson(mean / 2), rng.poisson(mean / 2 / weight)
    analysis = {
        "covariates": {"replicate": {}, "site": {"baseline": "ordinary"}},
        "model": model | {"formula": "age + site", "by": "replicate"},
        "life_table": {"ages": _AT},
    }
    cells = cells.with_columns(
        deaths=single + weight * weighted, squared_weight_deaths=single + weight**2 * weighted
    )
    truths = [
        (site, age, complete_expectancy(lambda at, _, own=rates[site]: own[at], age, 0))  # type: ignore[misc]
        for site, age in product(_SITES, _AT)
    ]
    found = FromCells(analysis, cells, _REFERENCE if has_reference else None).life_expectancy()
    # Without a reference, a level with no deaths has no life expectancy to cover.
    return _beside(found.drop_nulls("life_expectancy"), truths)


def _gompertz(from_age: int, rng: np.random.Generator) -> pl.DataFrame:
    edges = list(range(20, 95, 5))
    rates = 0.004 * np.exp(0.055 * (np.array(edges) - 20))
    cells = _exposure({"3,000 person-years": 3e3, "30,000 person-years": 3e4})
    mean = cells["person_years"].to_numpy() * rates[(cells["age"].to_numpy() - 20) // 5]
    analysis = {
        "age_bands": edges,
        "covariates": {"replicate": {}, "site": {}},
        "life_table": {
            "kind": "abridged",
            "ages": _AT,
            "extrapolate": {"rule": "gompertz", "from_age": from_age},
        },
    }

    def truths() -> Iterator[tuple[str, int, float]]:
        for site, age in product(set(cells["site"]), _AT):
            first = edges.index(age)
            yield site, age, chiang_expectancy(edges[first:], list(rates[first:]))

    found = FromCells(analysis, cells.with_columns(deaths=rng.poisson(mean))).life_expectancy()
    return _beside(found.drop_nulls("life_expectancy"), list(truths()))


def _beside(found: pl.DataFrame, truths: list[tuple[str, int, float]]) -> pl.DataFrame:
    truth = pl.DataFrame(truths, ["site", "age", "truth"], orient="row").cast({"age": pl.Int32})
    return (
        found.filter(~pl.col("is_total"))
        .join(truth, on=["site", "age"], maintain_order="left")
        .select(
            "replicate", "truth", "ci_lower", "ci_upper", "note",
            rows=pl.col("site").replace(_KINDS_OF_ROW),
        )
    )  # fmt: skip
