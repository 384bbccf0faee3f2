import numpy as np
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal
from scipy import optimize, stats
from support import (
    BUILT_IN,
    EXAMPLE,
    ROOT,
    at_reference,
    example_tables,
    run_study,
    sorted_table,
    write_study,
)

import lesql
from lesql.simulation.lifetimes import chiang_expectancy

MAIN = {"preset": "johnson_2013", "life_table": {"ages": [25, 45], "draws": 300}}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sensitivity(tmp_path_factory):
    return lesql.run(
        ROOT / "examples/sensitivity.yml", tmp_path_factory.mktemp("sensitivity") / "lesql.duckdb"
    )


def cd4_shares(results):
    included = results.frame("eligibility").filter(
        pl.col("exclusion_reason").is_null(), analysis="main"
    )
    counts, _ = np.histogram(included["baseline_cd4"], [0, 50, 100, 200, np.inf])
    return dict(zip(("0-49", "50-99", "100-199", "200+"), counts / len(included), strict=True))


def fit_by_hand(results, analysis, sex, *, first_year):
    """The log likelihood, and the cells with `fitted` deaths, from a general optimiser."""
    cells = results.frame("exposure_cells").filter(
        (pl.col("duration") == 0) == first_year, analysis=analysis, sex=sex
    )
    levels = cells.select("cd4_band", "programme", "duration").to_dummies(drop_first=True)
    matrix = np.column_stack([np.ones(len(cells)), (cells["age"] - 35) / 10, levels])
    deaths, time, reference = cells["deaths", "person_years", "reference_rate"].to_numpy().T

    def loss(coefficients):
        excess = np.exp(matrix @ coefficients - 3)
        rate = reference + excess
        return time @ rate - deaths @ np.log(rate), (time - deaths / rate) * excess @ matrix

    best = optimize.minimize(loss, np.zeros(matrix.shape[1]), jac=True, tol=1e-8)
    return -best.fun, cells.with_columns(fitted=time * (reference + np.exp(matrix @ best.x - 3)))


@pytest.fixture(scope="module")
def side_by_side(sensitivity):
    """The example query's figures, each beside the simulated truth."""
    table = sensitivity.sql((ROOT / "examples/sensitivity.sql").read_text())
    assert table.columns[4:] == sorted(sensitivity.study.analyses)
    truth = pl.read_csv(EXAMPLE / "true_life_expectancy.csv", infer_schema=False)
    truth = truth.filter(programme="All", years_since_start="0").select(
        "sex", "cd4_band", pl.col("age").cast(pl.Int32), truth=pl.col("life_expectancy").cast(float)
    )
    years, error = (pl.col("value").str.extract(r"(.+) \((.+)\)", n).cast(float) for n in (1, 2))
    return (
        table.unpivot(index=table.columns[:4], variable_name="analysis")
        .join(truth, on=["sex", "cd4_band", "age"])
        .with_columns(years=years, z=(years - pl.col("truth")) / error)
    )


@pytest.mark.parametrize(
    "analysis",
    [
        "main", "imputed_cd4", "registry_only", "time_varying_weights", "negative_binomial",
        "five_durations",
    ],
)  # fmt: skip
def test_the_sound_sensitivity_analyses_find_the_truth(side_by_side, analysis):
    distances = side_by_side.filter(analysis=analysis)["z"]
    assert distances.count() == 2 * 4 * 5
    assert distances.abs().max() < 3


def test_censoring_the_lost_overstates_life_expectancy_and_says_so(sensitivity, side_by_side):
    rows = side_by_side.filter(analysis="censored")
    assert (rows["years"] - rows["truth"]).mean() > 3
    assert "loss_to_follow_up" in sensitivity.frame("warnings").filter(analysis="censored")["kind"]


def test_only_the_negative_binomial_with_weights_warns_of_overdispersion(sensitivity):
    warned = sensitivity.frame("warnings").filter(kind="overdispersion")
    assert warned["analysis"].to_list() == ["negative_binomial"]


def test_the_gap_rule_keeps_the_weights_of_the_whole_cohort(sensitivity):
    rows = sensitivity.frame("follow_up").filter("lost", pl.col("weight") > 0)
    kept = rows.filter(analysis="no_gap_in_care").join(rows.filter(analysis="main"), "patient_id")
    assert kept["weight"].mean() > 1.2
    assert kept["weight"].to_list() == kept["weight_right"].to_list()


def test_a_higher_background_multiplies_the_reference(sensitivity):
    rows = sensitivity.frame("life_expectancy").filter(
        analysis="higher_background", sex="female", age=35
    )
    np.testing.assert_allclose(rows["reference_life_expectancy"], at_reference("female", 35, 1.5))


@pytest.mark.parametrize("analysis", ["chiang", "chiang_bootstrap"])
def test_the_abridged_analyses_are_chiangs_table_of_the_cells(sensitivity, analysis):
    own = {"analysis": analysis, "sex": "female", "cd4_band": "100-199"}
    cells = sensitivity.frame("exposure_cells").filter(pl.col("age") >= 25, **own)
    bands = cells.group_by(band=(pl.col("age") // 5 * 5).clip(0, 55)).agg(
        rate=pl.col("deaths").sum() / pl.col("person_years").sum()
    )
    found = sensitivity.frame("life_expectancy").filter(**own, age=25)["life_expectancy"].item()
    assert found == pytest.approx(chiang_expectancy(*bands.sort("band")))


def test_all_rows_are_the_stated_means(sensitivity):
    rows = sensitivity.frame("life_expectancy").filter(
        analysis="main", sex="male", age=35, years_since_start=2
    )
    detail = rows.filter(~pl.col("is_total"))
    shares = detail["cd4_band"].replace_strict(cd4_shares(sensitivity)) / 6
    total = rows.filter(cd4_band="All", programme="All")
    for name in ("life_expectancy", "bootstrap_mean", "background_death_share"):
        assert total[name].item() == pytest.approx((detail[name] * shares).sum())


def test_life_tables_begin_with_the_life_expectancy(sensitivity):
    keys = ["analysis", "sex", "cd4_band", "programme", "start_period"]
    first = sensitivity.frame("life_tables").filter(pl.col("age") == pl.col("start_age"))
    rows = first.join(
        sensitivity.frame("life_expectancy").filter(years_since_start=0),
        left_on=[*keys, "start_age"],
        right_on=[*keys, "age"],
    )
    assert len(rows) == len(first) > 3000
    np.testing.assert_allclose(rows["life_expectancy"], rows["life_expectancy_right"])


def test_contrasts_find_the_true_differences(sensitivity):
    truth = pl.read_csv(EXAMPLE / "true_life_expectancy.csv", infer_schema=False)
    truth = truth.filter(programme="All", years_since_start="0", age="35", sex="male")
    years = dict(truth.select("cd4_band", pl.col("life_expectancy").cast(float)).rows())
    rows = sensitivity.frame("contrasts").filter(
        analysis="main", sex="male", variable="cd4_band", age=35, years_since_start=0
    )
    assert rows["level"].to_list() == ["50-99", "100-199", "200+"]
    for level, difference, error in rows["level", "difference", "std_error"].rows():
        assert difference == pytest.approx(years[level] - years["0-49"], abs=3 * error)


def test_a_likelihood_ratio_test_is_from_the_fits_and_says_that_weights_blur_it(sensitivity):
    fits = {
        analysis: sum(
            fit_by_hand(sensitivity, analysis, sex, first_year=False)[0]
            for sex in ("male", "female")
        )
        for analysis in ("main", "three_durations")
    }
    test = (
        sensitivity.frame("model_comparisons")
        .filter("is_total", analysis="three_durations")
        .row(0, named=True)
    )
    assert (test["larger_model"], test["degrees_of_freedom"]) == ("main", 2)
    assert test["p_value"] == pytest.approx(
        stats.chi2.sf(2 * (fits["main"] - fits["three_durations"]), 2), rel=1e-4
    )
    assert "Approximate" in test["note"]


def test_cutting_time_more_finely_leaves_a_likelihood_as_it_was(sensitivity):
    first_year = sensitivity.frame("model_comparisons").filter(
        analysis="five_durations", duration_from=0
    )
    assert first_year["degrees_of_freedom"].to_list() == [0, 0]
    fits = sensitivity.frame("model_fits").filter(duration_from=0, sex="male")
    assert (
        np.ptp(
            fits.filter(pl.col("analysis").is_in(["main", "five_durations"]))[
                "log_likelihood"
            ].to_numpy()
        )
        < 1e-6
    )


@pytest.mark.parametrize("duration", [0, 2])
def test_observed_and_fitted_rates_are_standardised_over_cd4(sensitivity, duration):
    _, cells = fit_by_hand(sensitivity, "main", "female", first_year=duration == 0)
    bands = (
        cells.filter(pl.col("age").is_between(30, 34), duration=duration)
        .group_by("cd4_band")
        .agg(pl.col("deaths", "fitted").sum() / pl.col("person_years").sum())
    )
    shares = bands["cd4_band"].replace_strict(cd4_shares(sensitivity))
    row = sensitivity.frame("observed_fitted").filter(
        analysis="main", sex="female", age_band="30-34", duration=duration
    )
    assert row["observed_rate"].item() == pytest.approx(shares.dot(bands["deaths"]))
    assert row["fitted_rate"].item() == pytest.approx(shares.dot(bands["fitted"]), rel=1e-4)


@pytest.mark.parametrize(
    ("example", "heading"), [("three_methods", "Trends"), ("johnson_2019", "Cumulative hazards")]
)
def test_the_other_examples_run_and_report(tmp_path, example, heading):
    study = yaml.safe_load((ROOT / f"examples/{example}.yml").read_text(encoding="utf-8"))
    study["extract"] = str(ROOT / "examples" / study["extract"])
    if example == "johnson_2019":  # Each imputation is a copy of every cell.
        study["analyses"]["main"]["imputation"] = {"count": 2}
    results = run_study(tmp_path, **study)
    assert results.frame("runs")["status"].item() == "complete"
    page = lesql.write_report(results.database, tmp_path / "report.html").read_text()
    assert f">{heading}</h2>" in page


def test_row_order_and_threads_change_nothing(tmp_path, request):
    tables = example_tables() | {
        "programmes": pl.DataFrame({"programme": range(1, 7), "ascertainment": "passive"})
    }
    imputed = {
        "based_on": "main",
        "include": {"missing_cd4": "impute"},
        "follow_up": {"lost": "impute"},
        "imputation": {"count": 2},
        "observed_survival": {},
    }
    found = []
    for seed in (1, 2):
        if seed == 2:  # Only a new process can have another number of Polars threads.
            request.getfixturevalue("own_process")
        shuffled = {
            name: frame.sample(fraction=1, shuffle=True, seed=seed)
            for name, frame in tables.items()
        }
        study = write_study(
            tmp_path / str(seed),
            shuffled,
            reference=BUILT_IN,
            analyses={"main": MAIN, "imputed": imputed},
        )
        found.append(
            lesql.run(
                study,
                study.with_suffix(".duckdb"),
                threads=seed,
                memory_limit="1GB",
                spill_folder=tmp_path / "spill",
            )
        )
    for name in {"follow_up", *found[0].tables} - {"runs"}:
        assert_frame_equal(
            sorted_table(found[0], name), sorted_table(found[1], name), check_exact=True
        )


@pytest.fixture(scope="module")
def again(tmp_path_factory, example):
    """The example with two mistyped visits, and with its own coefficients as published ones."""
    folder, tables = tmp_path_factory.mktemp("again"), example_tables()
    slips = pl.DataFrame(
        {"patient_id": ["S00000001", "S00000002"], "visit_date": ["2013-01-01", "2099-01-01"]}
    )
    tables["visits"] = tables["visits"].vstack(
        slips.with_columns(pl.col("visit_date").str.to_date())
    )
    example.frame("coefficients").write_csv(folder / "published.csv")
    analysis = {"preset": "johnson_2013", "model": {"coefficients": "published.csv"}}
    return run_study(folder, tables, reference=BUILT_IN, analyses={"main": analysis})


def test_a_mistyped_visit_moves_no_closure_date(again, example):
    assert_frame_equal(sorted_table(again, "follow_up"), sorted_table(example, "follow_up"))
    assert {"future_date", "stray_date"} <= set(again.frame("data_problems")["check_name"])


def test_fitted_coefficients_can_be_published(again, example):
    found, fitted = (sorted_table(each, "life_expectancy") for each in (again, example))
    np.testing.assert_allclose(found["life_expectancy"], fitted["life_expectancy"])
    assert found["ci_lower"].null_count() == len(found)
