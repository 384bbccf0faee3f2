"""Makes the data, runs lesql and its peers in turn, and prints each target's figure."""

import os
import platform
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

from benchmarks import data, peers
from benchmarks.measure import Measured, measure, median

PARTS = ("small", "large", "survival", "states", "national")


class Benchmarks:
    def __init__(self, folder: Path, scale: float, repeats: int) -> None:
        self.folder, self.scale, self.repeats = folder, scale, repeats
        self.database = folder / "results.duckdb"

    def scale_to(self, patients: int) -> int:
        return round(patients * self.scale)

    def repeated(
        self, label: str, once: Callable[[], Measured], repeats: int | None = None
    ) -> Measured:
        run = median([once() for _ in range(repeats or self.repeats)])
        print(f"  {label}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB", flush=True)
        if run.stage("read"):
            print(f"    {run.by_stage()}", flush=True)
        return run

    def run(self, label: str, study: Path, *options: str, repeats: int | None = None) -> Measured:
        def once() -> Measured:
            self.database.unlink(missing_ok=True)
            return measure(
                "lesql", "run", study, "--database", self.database, "--timings", *options
            )

        return self.repeated(label, once, repeats)

    def cohort(self, patients: int, mean_years: int = 7) -> tuple[Path, Measured]:
        folder, patients = self.folder / f"{patients}_{mean_years}", self.scale_to(patients)
        data.write_patients(folder, patients, mean_years)
        return folder, self.run(
            f"{patients:,} patients, {mean_years} years", data.write_study(folder)
        )

    def large(self) -> None:
        folder, large = self.cohort(10_000_000)
        if peers.is_installed("pyears"):
            seconds = peers.split_seconds("pyears", folder, self.database)
            verdict("Lexis cells over pyears", large.stage("lexis") / seconds, 0.1)
            verdict("whole run over pyears' split", large.seconds / seconds, 1)
        shutil.rmtree(folder)
        folder, longer = self.cohort(10_000_000, mean_years=21)
        verdict(
            "Lexis time at three times the follow-up",
            longer.stage("lexis") / large.stage("lexis"),
            1.3,
        )
        shutil.rmtree(folder)
        folder, small = self.cohort(1_000_000)
        verdict("time at ten times the patients", large.seconds / small.seconds, 11)
        more = self.run("with five more models", data.write_study(folder, "more", more_models=True))
        verdict("time with five more models", more.seconds / small.seconds, 1.3)
        if peers.is_installed("popEpi"):
            folder, few = self.cohort(250_000)
            seconds = peers.split_seconds("popEpi", folder, self.database)
            print(f"  Lexis cells over popEpi: {few.stage('lexis') / seconds:.3f}")

    def survival(self) -> None:
        folder = self.folder / "survival"
        data.write_patients(folder, patients := self.scale_to(100_000))
        run = self.run(f"net survival of {patients:,} patients", data.write_survival_study(folder))
        if peers.is_installed("rs.surv"):
            seconds = peers.net_survival_seconds(folder, self.database)
            verdict("observed survival over rs.surv", run.stage("observed survival") / seconds, 0.1)

    def states(self) -> None:
        folder, patients = self.folder / "states", self.scale_to(1_000_000)
        options = ("--like", "current_cd4", "--patients", patients, "--format", "parquet")
        measure("lesql", "simulate", folder, *options)
        tests = data.rows_in(folder / "extract/cd4_counts.parquet")
        moving = self.run(f"{patients:,} patients, {tests:,} tests", folder / "study.yml")
        fixed = self.run("the same by baseline CD4", data.with_baseline_cd4(folder / "study.yml"))
        verdict("current over baseline CD4", moving.seconds / fixed.seconds, 2)
        verdict("current CD4, GB", moving.gigabytes, 4)

    def small(self) -> None:
        smallest = self.folder / "smallest"
        data.write_smallest_dbt_project(smallest)
        commands = [
            lambda: measure("dbt", "run", cwd=smallest),
            lambda: measure("lesql", "demo", self.folder / "demo"),
        ]
        for command in commands:  # Both keep dbt's parse of their project from the first run.
            command()
        floor = self.repeated("the smallest dbt project", commands[0])
        demo = self.repeated("the demo, with simulation and report", commands[1])
        verdict("the demo over the smallest project", demo.seconds / floor.seconds, 2)
        self.run("the demo's run alone", self.folder / "demo/study.yml")
        wide = self.run("72 programmes", data.write_wide_study(self.folder / "wide"))
        verdict("72 programmes over the demo", wide.seconds / demo.seconds, 1)
        verdict("72 programmes, GB", wide.gigabytes, 1)

    def national(self) -> None:
        folder, patients = self.folder / "national", self.scale_to(30_000_000)
        self.repeated(
            f"simulating {patients:,} patients",
            lambda: measure(
                "lesql", "simulate", folder, "--patients", patients, "--format", "parquet"
            ),
            repeats=1,
        )
        run = self.run(
            "johnson_2013 from Parquet", folder / "study.yml", "--memory-limit", "5GB", repeats=1
        )
        print(f"    {data.rows_in(folder / 'extract/visits.parquet'):,} visits")
        verdict("national scale, GB", run.gigabytes, 8)


def verdict(what: str, figure: float, target: float) -> None:
    print(
        f"{'met   ' if figure <= target else 'MISSED'} {what}: {figure:.3g} (at most {target:g})",
        flush=True,
    )


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--scale", default=1.0, help="Multiplies the sizes of the large cohorts.")
@click.option("--repeats", default=3, help="Each figure is from the median of this many runs.")
@click.option("--folder", type=click.Path(exists=True), help="Where the data go until the end.")
def main(parts: tuple[str, ...], scale: float, repeats: int, folder: str | None) -> None:
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory(prefix="lesql-benchmark-", dir=folder) as temporary:
            getattr(Benchmarks(Path(temporary), scale, repeats), part)()


if __name__ == "__main__":
    main()
