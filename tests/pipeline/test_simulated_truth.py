"""Each preset, run on its simulated extract, finds what the simulator put in."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import yaml
from scipy import stats

import lesql
from lesql.simulation.lifetimes import chiang_expectancy

pytestmark = pytest.mark.slow


def simulate_and_run(folder, like, patients, **more_analyses):
    study = lesql.simulate(folder, patients, like=like, file_format="parquet")
    settings = yaml.safe_load(study.read_text())
    settings["analyses"] |= more_analyses
    study.write_text(yaml.safe_dump(settings, sort_keys=False))
    return lesql.run(study, folder / "lesql.duckdb")


def extract(results, table):
    return pl.read_parquet(results.database.parent / f"extract/{table}.parquet")


def errors(results, analysis="main"):
    """Each estimate's distance from the truth, in years and in standard errors."""
    truth = pl.read_csv(
        results.database.with_name("true_life_expectancy.csv"), infer_schema_length=None
    )
    found = results.frame("life_expectancy").filter(analysis=analysis)
    keys = truth.columns[:-1]
    rows = truth.cast({key: found.schema[key] for key in keys}).join(
        found, on=keys, suffix="_found"
    )
    assert len(rows) == len(truth)
    years = pl.col("life_expectancy_found") - pl.col("life_expectancy")
    return rows.with_columns(years=years, z=years / pl.col("std_error"))


def test_johnson_2013(tmp_path):
    results = simulate_and_run(
        tmp_path,
        "johnson_2013",
        150_000,
        imputed={"based_on": "main", "include": {"missing_cd4": "impute"}},
        registry={"based_on": "main", "follow_up": {"lost": "registry"}},
        censor={"based_on": "main", "follow_up": {"lost": "censor"}},
    )
    for analysis in ("main", "imputed", "registry"):
        found = errors(results, analysis)
        assert found["z"].abs().max() < 4
        assert abs(found["years"].mean()) < 0.4
    assert errors(results, "censor")["years"].mean() > 2
    flow = results.frame("cohort_flow").group_by("analysis").agg(pl.col("remaining").min())
    assert dict(flow.rows())["imputed"] > 1.1 * dict(flow.rows())["main"]


def test_trickey_2023(tmp_path):
    results = simulate_and_run(tmp_path, "trickey_2023", 150_000)
    found = errors(results)
    assert found["z"].abs().max() < 4

    # The simulated covariates are independent, so a pattern's share is the product of its levels'.
    covariates, shares = results.study.covariates, results.frame("patient_characteristics")
    truth = found.filter(sex="female", age=20)
    weights = np.prod(
        [
            truth[name].replace_strict(dict(shares.filter(variable=name)["level", "share"].rows()))
            for name in covariates
        ],
        axis=0,
    )
    pooled = results.frame("life_expectancy").filter(
        **dict.fromkeys(covariates, "All"), sex="female", age=20
    )
    assert pooled["std_error"].item() < 0.5
    assert pooled["life_expectancy"].item() == pytest.approx(
        np.average(truth["life_expectancy"], weights=weights), abs=3 * pooled["std_error"].item()
    )
    mixed = results.frame("life_tables").filter(sex="male", age=20)["reference_rate"]
    assert mixed.to_numpy() == pytest.approx(4e-4 * (0.7 * 0.9 + 0.3 * 1.3), rel=0.005)


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return simulate_and_run(tmp_path_factory.mktemp("records"), "schanzer_2018", 80_000)


@pytest.fixture(scope="module")
def cases(records):
    """The patients with three visits, and the days of the first and third."""
    days = pl.col("visit_date").unique().sort()
    return (
        extract(records, "visits")
        .group_by("patient_id")
        .agg(first=days.first(), third=days.slice(2, 1).first())
        .drop_nulls()
        .join(extract(records, "patients"), on="patient_id")
    )


def test_schanzer_2018_finds_the_truth_from_the_confirming_visit(records, cases):
    assert errors(records)["z"].abs().max() < 3.5
    assert (cases["third"] - cases["first"]).dt.total_days().median() > 120
    flow = records.frame("cohort_flow").filter(analysis="main", reason="not_a_case")
    assert flow["excluded"].item() == 80_000 - len(cases)
    changes = records.frame("annual_changes").filter(analysis="main", measure="entrants")
    assert changes.select("from_year", "to_year", "percent_change").row(0) == (
        2000,
        2014,
        pytest.approx(0, abs=0.5),
    )


def test_schanzers_own_entry_misses_early_deaths_and_says_so(records):
    rates = records.frame("mortality_rates").filter(duration=0, age_band="55-59")
    first_year = {row["analysis"]: row for row in rates.to_dicts()}
    assert first_year["main"]["ci_lower"] < 0.086 < first_year["main"]["ci_upper"]
    assert first_year["from_first_visit"]["ci_upper"] < 0.75 * 0.086
    found = errors(records, "from_first_visit")
    assert found.filter(age=60, years_since_start=0)["z"].item() > 3.5
    assert found.filter(years_since_start=1)["z"].abs().max() < 3.5
    warned = records.frame("warnings").filter(kind="case_finding")
    assert warned["analysis"].to_list() == ["from_first_visit"]


def test_entrants_have_the_true_life_expectancy_of_their_ages(records, cases):
    def years_since(name):
        return (pl.col("third") - pl.col(name)).dt.total_days() / 365.25

    entrants = (
        cases.filter(pl.col("third") >= date(2000, 1, 1))
        .select(age=years_since("birth_date"), first_year_left=1 - years_since("first"))
        .filter(pl.col("age") >= 20)
    )
    edges, first_year, later = (
        pl.read_csv(records.database.with_name("true_parameters.csv")).to_numpy().T
    )

    def true_expectancy(age, left):
        cuts = np.unique([age, age + left, *edges[edges > age]])
        bands = np.digitize(cuts, edges) - 1
        return chiang_expectancy(cuts, np.where(cuts < age + left, first_year[bands], later[bands]))

    rounded = entrants.select(pl.all().round(1)).group_by(pl.all()).len()
    truth = np.average(
        [true_expectancy(*row[:2]) for row in rounded.rows()], weights=rounded["len"]
    )
    found = records.frame("entrant_life_expectancy").filter(analysis="main").row(0, named=True)
    assert found["entrants"] == len(entrants)
    assert found["mean_age"] == pytest.approx(entrants["age"].mean(), abs=0.01)
    assert found["std_error"] < 0.2
    assert found["life_expectancy"] == pytest.approx(truth, abs=3 * found["std_error"])


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    return simulate_and_run(
        tmp_path_factory.mktemp("regions"),
        "johnson_2019",
        80_000,
        main={"preset": "johnson_2019", "imputation": {"count": 2}},
        traced={
            "based_on": "main",
            "follow_up": {"weibull": "tracing"},
            **dict.fromkeys(["covariates", "model", "cumulative_hazard"]),
        },
    )


def test_johnson_2019_finds_the_ratios_and_the_programmes_spread(regions):
    own = {"analysis": "main", "region_group": "Other regions", "duration_from": 0}
    truth = pl.read_csv(
        regions.database.with_name("true_parameters.csv"), schema_overrides={"level": pl.String}
    )
    rows = (
        regions.frame("coefficients")
        .filter(pl.col("variable") != "region", **own)
        .join(truth, on=["variable", "level"])
    )
    rows = rows.drop_nulls("std_error")
    assert len(rows) == 11
    assert ((rows["estimate"] - rows["value"].log()) / rows["std_error"]).abs().max() < 3.5
    fit = regions.frame("model_fits").filter(**own).row(0, named=True)
    assert fit["random_intercept_sd_ci_lower"] < 0.4 < fit["random_intercept_sd_ci_upper"]
    tenth, ninetieth = stats.lognorm.ppf([0.1, 0.9], fit["random_intercept_sd"])
    assert fit["ratio_90th_to_10th"] == pytest.approx(ninetieth / tenth)
    effects = regions.frame("random_effects").filter(**own).sort("level")["estimate"].to_numpy()
    assert np.corrcoef(effects, [-1.4, -0.7, -0.2, 0.2, 0.7, 1.4] * 2)[0, 1] > 0.9


@pytest.mark.parametrize("analysis", ["main", "traced"])
def test_as_many_deaths_are_imputed_as_were_missed(regions, analysis):
    patients = extract(regions, "patients")
    included = regions.frame("eligibility").filter(
        pl.col("exclusion_reason").is_null(), analysis=analysis
    )
    patients = patients.join(included, on="patient_id")
    missed = patients["true_death_date"].count() - patients["death_date"].count()
    assert regions.frame("imputed_deaths").filter("is_total", analysis=analysis)[
        "imputed_deaths"
    ].item() == pytest.approx(missed, rel=0.1)


def test_the_tracing_table_gives_back_the_published_shape(regions):
    shape = regions.frame("tracing_coefficients").filter(variable="shape").row(0, named=True)
    assert shape["ratio"] == pytest.approx(0.6, abs=0.07)


def days_at_ages(results, region, ages):
    """In a region where nobody is lost, up to 182 days before the closure."""
    included = results.frame("eligibility").filter(
        pl.col("exclusion_reason").is_null(), analysis="main"
    )
    patients = extract(results, "patients").join(included, on="patient_id")
    end = pl.min_horizontal("death_date", date(2017, 7, 2))
    first, last = (
        patients.filter(pl.col("programme").str.starts_with(region))
        .select((day - pl.col("birth_date")).dt.total_days() for day in (pl.col("start_date"), end))
        .to_numpy()
        .T
    )
    return [
        (np.minimum(last, (age + 1) * 365.25) - np.maximum(first, age * 365.25)).clip(0).sum()
        for age in ages
    ]


def test_spectrum_rates_are_the_models_less_the_reference(regions, tmp_path):
    rates = regions.frame("spectrum_mortality").filter(analysis="main")
    assert rates.group_by("region").len()["len"].to_list() == [3 * 7 * 4 * 2] * 4
    below = rates.filter(pl.col("all_cause_rate") < pl.col("reference_rate"))
    assert set(below["hiv_related_rate"]) == {0}
    terms = ["intercept", "female", "25-34", "2015+", "50-99", "0.5", "Latin America"]
    fit = regions.frame("coefficients").filter(
        analysis="main", region_group="Other regions", duration_from=0
    )
    expected = fit.filter(pl.coalesce("level", "variable").is_in(terms))["ratio"].product()
    cell = rates.filter(
        region="Latin America", sex="female", age_band="25-34", cd4_band="50-99", duration=0.5
    )
    assert cell["all_cause_rate"].item() == pytest.approx(expected)
    assert expected == pytest.approx(0.11 * 0.81 * 0.98 * 0.58 * 0.43, rel=0.15)  # The truth.

    # The built-in reference for women is log-linear from 0.00195 at 25 to 0.00379 at 40.
    ages = np.arange(25, 35)
    reference = np.average(
        0.00195 * (0.00379 / 0.00195) ** ((ages - 25) / 15),
        weights=days_at_ages(regions, "Latin America", ages),
    )
    assert cell["reference_rate"].item() == pytest.approx(reference, rel=1e-4)
    assert cell["hiv_related_rate"].item() == pytest.approx(expected - reference, rel=1e-4)

    folder = lesql.export(regions.database, tmp_path / "spectrum", file_format="spectrum")
    lines = [
        line.split(",") for line in (folder / "main-latin_america.csv").read_text().splitlines()
    ]
    assert lines[5][0] == "<AdultMortByCD4WithART7to12 MV2>"
    # The female row; the second age band; the sixth CD4 band from the top.
    assert float(lines[8][3 + 7 + 5]) == pytest.approx(cell["hiv_related_rate"].item(), abs=1e-8)
