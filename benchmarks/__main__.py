"""Makes the data, runs lesql and its peers in turn, and prints each target's figure."""

import os
import platform
import tempfile
from pathlib import Path

import click

from benchmarks.bench import Bench
from benchmarks.parts import PARTS


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--scale", default=1.0, help="Multiplies the sizes of the large cohorts.")
@click.option("--repeats", default=3, help="Each figure is from the median of this many runs.")
@click.option("--folder", type=click.Path(exists=True), help="Where the data go until the end.")
def main(parts: tuple[str, ...], scale: float, repeats: int, folder: str | None) -> None:
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory(prefix="lesql-benchmark-", dir=folder) as temporary:
            PARTS[part](Bench(Path(temporary).absolute(), scale, repeats))


if __name__ == "__main__":
    main()
