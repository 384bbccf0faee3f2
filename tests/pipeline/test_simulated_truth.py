"""Each preset, run on its simulated extract, finds what the simulator put in."""

import numpy as np
import polars as pl
import pytest
import yaml

import lesql


def simulate_and_run(folder, like, patients, **more_analyses):
    study = lesql.simulate(folder, patients, like=like, file_format="parquet")
    settings = yaml.safe_load(study.read_text())
    settings["analyses"] |= more_analyses
    study.write_text(yaml.safe_dump(settings, sort_keys=False))
    return lesql.run(study, folder / "lesql.duckdb")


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
    results = simulate_and_run(
        tmp_path,
        "trickey_2023",
        150_000,
        own={"based_on": "main", "life_table": {"within_sex": True}},
    )
    assert errors(results)["z"].abs().max() < 4
    expectancy = results.frame("life_expectancy").filter(age=20)
    pooled = expectancy.filter(
        pl.all_horizontal(pl.col(results.study.covariates) == "All"), sex="female"
    )
    assert pooled["std_error"].min() > 0
    assert pooled["life_expectancy"].n_unique() == 2
    mixed = results.frame("life_tables").filter(sex="male", age=20)["reference_rate"]
    assert mixed.to_numpy() == pytest.approx(4e-4 * (0.7 * 0.9 + 0.3 * 1.3), rel=0.005)


def test_schanzer_2018(tmp_path):
    results = simulate_and_run(tmp_path, "schanzer_2018", 80_000)
    assert errors(results)["z"].abs().max() < 3.5
    assert results.frame("cohort_flow").filter(reason="not_a_case")[
        "excluded"
    ].item() == pytest.approx(4000, rel=0.1)
    entrants = results.frame("entrant_life_expectancy").row(0, named=True)
    at_start = results.frame("life_expectancy").filter(years_since_start=0)
    at_mean_age = np.interp(entrants["mean_age"], at_start["age"], at_start["life_expectancy"])
    assert entrants["life_expectancy"] == pytest.approx(at_mean_age, abs=1)
    change = results.frame("annual_changes").filter(measure="entrants").row(0, named=True)
    assert (change["from_year"], change["to_year"], change["percent_change"]) == (
        2000,
        2012,
        pytest.approx(0, abs=0.5),
    )


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    return simulate_and_run(
        tmp_path_factory.mktemp("regions"),
        "johnson_2019",
        80_000,
        traced={"based_on": "main", "follow_up": {"weibull": "tracing"}},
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
    assert fit["ratio_90th_to_10th"] == pytest.approx(
        np.exp(2 * 1.2816 * fit["random_intercept_sd"]), rel=1e-3
    )
    effects = regions.frame("random_effects").filter(**own).sort("level")["estimate"].to_numpy()
    assert np.corrcoef(effects, [-1.4, -0.7, -0.2, 0.2, 0.7, 1.4] * 2)[0, 1] > 0.9


@pytest.mark.parametrize("analysis", ["main", "traced"])
def test_as_many_deaths_are_imputed_as_were_missed(regions, analysis):
    patients = pl.read_parquet(regions.database.parent / "extract/patients.parquet")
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


def test_spectrum_rates_are_the_models_less_the_reference(regions, tmp_path):
    rates = regions.frame("spectrum_mortality").filter(analysis="main")
    assert rates.group_by("region").len()["len"].to_list() == [3 * 7 * 4 * 2] * 4
    assert (
        rates["hiv_related_rate"] == (rates["all_cause_rate"] - rates["reference_rate"]).clip(0)
    ).all()
    assert (rates["hiv_related_rate"] == 0).any()
    terms = ["intercept", "female", "25-34", "2015+", "50-99", "0.5", "Latin America"]
    fit = regions.frame("coefficients").filter(
        analysis="main", region_group="Other regions", duration_from=0
    )
    expected = fit.filter(pl.coalesce("level", "variable").is_in(terms))["ratio"].product()
    cell = rates.filter(
        region="Latin America", sex="female", age_band="25-34", cd4_band="50-99", duration=0.5
    )
    assert cell["all_cause_rate"].item() == pytest.approx(expected)

    folder = lesql.export(regions.database, tmp_path / "spectrum", file_format="spectrum")
    lines = [
        line.split(",") for line in (folder / "main-latin_america.csv").read_text().splitlines()
    ]
    assert lines[5][0] == "<AdultMortByCD4WithART7to12 MV2>"
    # The female row; the second age band; the sixth CD4 band from the top.
    assert float(lines[8][3 + 7 + 5]) == pytest.approx(cell["hiv_related_rate"].item(), abs=1e-8)
