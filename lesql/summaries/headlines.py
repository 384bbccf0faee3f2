"""The few life expectancies that the terminal, a notebook and the report lead with."""

from typing import TYPE_CHECKING, Any

from lesql.labels import ALL
from lesql.sql import identifier, literal, literals

if TYPE_CHECKING:
    from lesql.study.schema import Study

MOST_ROWS = 40
HEADINGS = [
    "analysis", "sex", "age", "since start", "on treatment", "reference", "beyond follow-up",
]  # fmt: skip


def headline_query(study: "Study") -> str:
    """The rows that standardise over every covariate, at the shortest survival with a result."""
    pooled = "".join(f" and {identifier(name)} = {literal(ALL)}" for name in study.covariates)
    return (
        f"select * from life_expectancy where true{pooled} "
        "qualify years_since_start = first(years_since_start) over (partition by analysis "
        "order by life_expectancy is null, years_since_start) "
        f"order by list_position([{literals(list(study.analyses))}], analysis), sex desc, age"
    )


def headline_cells(row: dict[str, Any]) -> list[str]:
    return [
        row["analysis"],
        row["sex"],
        str(row["age"]),
        f"{row['years_since_start']:g}",
        with_interval(row["life_expectancy"], row["ci_lower"], row["ci_upper"]),
        with_interval(row["reference_life_expectancy"]),
        with_interval(row.get("share_beyond_follow_up"), form=".0%"),
    ]


def with_interval(
    value: float | None, lower: float | None = None, upper: float | None = None, form: str = ".1f"
) -> str:
    if value is None:
        return "-"
    interval = (
        f" ({lower:{form}} to {upper:{form}})" if lower is not None and upper is not None else ""
    )
    return f"{value:{form}}{interval}"
