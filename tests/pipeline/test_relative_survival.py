import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats
from support import BUILT_IN, EXAMPLE, ROOT, example_tables, run_study, sorted_table, write_study

import lesql
from lesql.readers.built_in import built_in_reference

MAIN = {"preset": "johnson_2013", "life_table": {"ages": [25, 45], "draws": 300}}


@pytest.fixture(scope="module")
def sensitivity(tmp_path_factory):
    return lesql.run(
        ROOT / "examples/sensitivity.yml", tmp_path_factory.mktemp("sensitivity") / "lesql.duckdb"
    )


def test_one_query_lays_the_sensitivity_analyses_side_by_side(sensitivity):
    table = sensitivity.sql((ROOT / "examples/sensitivity.sql").read_text())
    assert table.columns[4:] == sorted(sensitivity.study.analyses)
    assert len(table) == 2 * 4 * 5
    assert sum(table.null_count().row(0)) == 0


def test_all_rows_are_the_stated_means(sensitivity):
    rows = sensitivity.frame("life_expectancy").filter(
        analysis="main", sex="male", age=35, years_since_start=2
    )
    mix = (
        sensitivity.frame("patient_characteristics")
        .filter(analysis="main", variable="cd4_band")
        .select("share", cd4_band="level")
    )
    detail = rows.filter(~pl.col("is_total")).join(mix, on="cd4_band")
    total = rows.filter(cd4_band="All", programme="All")
    for name in ("life_expectancy", "bootstrap_mean", "background_death_share"):
        assert total[name].item() == pytest.approx((detail[name] * detail["share"]).sum() / 6)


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


def test_a_likelihood_ratio_test_is_from_the_fits_and_says_that_weights_blur_it(sensitivity):
    fits = dict(
        sensitivity.frame("model_fits")
        .group_by("analysis")
        .agg(pl.col("log_likelihood").sum())
        .rows()
    )
    test = (
        sensitivity.frame("model_comparisons")
        .filter("is_total", analysis="three_durations")
        .row(0, named=True)
    )
    assert (test["larger_model"], test["degrees_of_freedom"]) == ("main", 2)
    assert test["p_value"] == pytest.approx(
        stats.chi2.sf(2 * (fits["main"] - fits["three_durations"]), 2)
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


def test_fitted_rates_mostly_lie_within_the_observed_limits(sensitivity):
    rows = sensitivity.frame("observed_fitted").filter(analysis="main")
    assert (
        rows.select(
            pl.col("fitted_rate").is_between("observed_ci_lower", "observed_ci_upper").mean()
        ).item()
        > 0.9
    )


@pytest.mark.parametrize("example", ["three_methods", "johnson_2019"])
def test_the_other_examples_run_and_report(tmp_path, example):
    results = lesql.run(ROOT / f"examples/{example}.yml", tmp_path / "lesql.duckdb")
    assert results.frame("runs")["status"].item() == "complete"
    page = lesql.write_report(results.database, tmp_path / "report.html").read_text()
    assert {"three_methods": "<h2>Trends</h2>", "johnson_2019": "<h2>Cumulative hazards</h2>"}[
        example
    ] in page


def test_row_order_and_threads_change_nothing(tmp_path):
    tables = example_tables() | {
        "programmes": pl.DataFrame({"programme": range(1, 7), "ascertainment": "passive"})
    }
    imputed = {
        "based_on": "main",
        "include": {"missing_cd4": "impute"},
        "follow_up": {"lost": "impute"},
    }
    found = []
    for seed in (1, 2):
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
    for name in ("follow_up", "exposure_cells", "coefficients", "life_expectancy", "life_tables"):
        assert_frame_equal(
            sorted_table(found[0], name), sorted_table(found[1], name), check_exact=True
        )


def test_a_mistyped_visit_moves_no_closure_date(tmp_path, example):
    tables = example_tables()
    slips = pl.DataFrame(
        {"patient_id": ["S00000001", "S00000002"], "visit_date": ["2013-01-01", "2099-01-01"]}
    )
    tables["visits"] = tables["visits"].vstack(
        slips.with_columns(pl.col("visit_date").str.to_date())
    )
    results = run_study(tmp_path, tables, reference=BUILT_IN, analyses={"main": MAIN})
    assert_frame_equal(sorted_table(results, "follow_up"), sorted_table(example, "follow_up"))
    assert {"future_date", "stray_date"} <= set(results.frame("data_problems")["check_name"])


def test_fitted_coefficients_can_be_published(tmp_path, example):
    example.frame("coefficients").write_csv(tmp_path / "published.csv")
    analysis = {"preset": "johnson_2013", "model": {"coefficients": "published.csv"}}
    results = run_study(
        tmp_path, extract=str(EXAMPLE / "extract"), reference=BUILT_IN, analyses={"main": analysis}
    )
    found, fitted = (sorted_table(each, "life_expectancy") for each in (results, example))
    np.testing.assert_allclose(found["life_expectancy"], fitted["life_expectancy"])
    assert found["ci_lower"].null_count() == len(found)


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """Nobody dies at site a, the baseline. Site c has few deaths, and site d no women."""
    patients = example_tables()["patients"].with_row_index()
    died = pl.col("death_date").is_not_null()
    site = (
        pl.when(~died & (pl.col("index") % 50 == 0))
        .then(pl.lit("a"))
        .when(
            (~died & (pl.col("index") % 50 == 1))
            | (died & (pl.col("death_date").cum_count().over("sex") <= 2))
        )
        .then(pl.lit("c"))
        .when((pl.col("index") % 50 == 2) & (pl.col("sex") == "male"))
        .then(pl.lit("d"))
        .otherwise(pl.lit("b"))
    )
    folder = tmp_path_factory.mktemp("sparse")
    reference = built_in_reference()
    pl.concat(
        [
            reference.with_columns(pl.col("rate") * times, area=pl.lit(area))
            for area, times in (("north", 1), ("south", 2))
        ]
    ).write_csv(folder / "areas.csv")
    patients = patients.with_columns(
        site=site,
        area=pl.when(pl.col("index") % 4 == 0).then(pl.lit("south")).otherwise(pl.lit("north")),
    )
    main = {
        "include": {"min_age": 15},
        "covariates": {"site": {}},
        "model": {"formula": "age + site", "by": "sex"},
        "life_table": {"ages": [30]},
    }
    analyses = {
        "main": main,
        "by_area": {"based_on": "main", "covariates": {"area": {}}, "model": {"formula": "area"}},
        "no_excess": {"based_on": "main", "reference_multiplier": 30},
    }
    return run_study(
        folder,
        {"patients": patients, "visits": example_tables()["visits"]},
        reference="areas.csv",
        analyses=analyses,
    )


def test_a_level_without_excess_is_on_the_boundary_and_kept_at_the_reference(sparse):
    levels = sparse.frame("coefficients").filter(analysis="main", sex="male", variable="site")
    assert levels.filter("on_boundary", level="a").select("estimate", "ratio").row(0) == (None, 0)
    assert levels.filter(level="b")["note"].item() == "baseline"
    row = (
        sparse.frame("life_expectancy")
        .filter(analysis="main", sex="male", site="a")
        .row(0, named=True)
    )
    assert [row["life_expectancy"], row["ci_lower"]] == pytest.approx(
        [row["reference_life_expectancy"]] * 2
    )
    assert "boundary" in row["note"]


def test_no_interval_is_wild(sparse):
    rows = sparse.frame("life_expectancy").filter(analysis="main").drop_nulls("life_expectancy")
    assert (rows["ci_lower"] > 0.3 * rows["life_expectancy"]).all()
    assert (rows["ci_upper"] <= rows["reference_life_expectancy"] + 1e-9).all()


def test_a_level_that_one_sex_lacks_has_no_estimate_and_the_average_says_so(sparse):
    rows = sparse.frame("life_expectancy").filter(analysis="main", sex="female")
    assert rows.filter(site="d").select("life_expectancy", "note").row(0) == (
        None,
        "nobody with these levels was followed",
    )
    assert "left out of this average" in rows.filter(site="All")["note"].item()


def test_a_cohort_that_dies_less_than_its_reference_is_kept_at_it(sparse):
    rows = sparse.frame("life_expectancy").filter(analysis="no_excess", site="All")
    assert rows["ratio_to_reference"].to_list() == pytest.approx([1, 1])


def test_reference_strata_are_matched_to_patients_or_else_mixed(sparse):
    base = built_in_reference().filter(sex="male", age=30)["rate"].item()
    cells = sparse.frame("exposure_cells").filter(
        analysis="by_area", sex="male", age=30, area="south"
    )
    assert set(cells["reference_rate"]) == {2 * base}
    tables = sparse.frame("life_tables").filter(sex="male", age=30)
    assert tables.filter(analysis="by_area", area="south")[
        "reference_rate"
    ].item() == pytest.approx(2 * base)
    assert tables.filter(analysis="main", site="b")["reference_rate"].item() == pytest.approx(
        1.25 * base, rel=0.01
    )
