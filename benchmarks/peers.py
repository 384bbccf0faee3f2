"""Runs R's tools on the same patients, and checks that their cells are ours."""

import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import duckdb

from benchmarks.measure import measure
from lesql.sql import literal

_PACKAGES = {"pyears": "survival", "popEpi": "popEpi"}


@cache
def is_installed(peer: str) -> bool:
    script = f"library({_PACKAGES[peer]}); library(data.table)"
    found = (
        bool(shutil.which("Rscript"))
        and not subprocess.run(["Rscript", "-e", script], capture_output=True).returncode
    )
    if not found:
        print(f"{peer} is not installed (r-cran-survival, r-cran-popepi), so it is left out.")
    return found


def split_seconds(peer: str, folder: Path, database: Path) -> float:
    """The peer's time for the split alone, with the data in memory."""
    run = measure("Rscript", Path(__file__).with_suffix(".R"), peer, folder)
    seconds = float(re.findall(r"split seconds: ([\d.]+)", run.output)[0])
    with duckdb.connect(database, read_only=True) as connection:
        cells, time_gap, moved, deaths = connection.execute(f"""
            select
                count(*),
                max(abs(coalesce(ours.person_years, 0) - coalesce(theirs.person_years, 0))),
                sum(abs(coalesce(ours.deaths, 0) - coalesce(theirs.deaths, 0))) / 2,
                sum(ours.deaths) - sum(theirs.deaths)
            from exposure_cells as ours
            full join read_csv({literal(folder / "peer_cells.csv")}) as theirs
                using (sex, cd4_band, programme, age, duration, year)""").fetchall()[0]
        total = connection.execute("select sum(deaths) from exposure_cells").fetchall()[0][0]
    print(
        f"  {peer}: {seconds:.1f} s for the split, {run.gigabytes:.1f} GB. In {cells:,} cells the "
        f"person-years differ by at most {time_gap:.1g}, and {moved:,.0f} of {total:,.0f} deaths "
        "lie in another cell."
    )
    # In R's floating years, a death exactly on a birthday or new year falls to either side.
    if time_gap > 1e-4 or deaths or moved > total / 500:
        sys.exit(f"{peer} and lesql disagree.")
    return seconds
