"""The report in a real browser, with and without scripts, and the results in a notebook."""

import re

import numpy as np
import polars as pl
import pytest
from browser import CHROMIUM, chromium
from support import BUILT_IN, example_tables, read_inputs, run_study

import lesql
from lesql.report import calculator
from lesql.report.view import when
from lesql.study.schema import Analysis

SCRIPT = "</script><!--"
SITE = "Where they live"
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="this needs Chromium, which is absent")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    tables, number = example_tables(), pl.int_range(pl.len())
    site = pl.when(number < 3).then(pl.lit("Tiny")).when(number % 2 == 0).then(pl.lit(SCRIPT))
    tables["patients"] = tables["patients"].with_columns(home_site=site.otherwise(pl.lit("Coast")))
    tables["visits"] = pl.concat([tables["visits"].unique(maintain_order=True)] * 2).head(
        tables["visits"].n_unique() + 200
    )
    main = {
        "include": {"min_age": 15, "missing_cd4": "exclude"},
        "durations": [0, 1, 2],
        "covariates": {"cd4_band": {"column": "baseline_cd4", "breaks": [0, 100]}, "home_site": {}},
        "model": {"formula": "age + duration + cd4_band + home_site", "by": ["sex"]},
        "life_table": {"draws": 100, "ages": [25, 35], "years_since_start": [0, 1.5]},
    }
    observed = {
        "include": {"min_age": 15},
        "age_bands": [15, 35, 70],
        "life_table": {"kind": "abridged", "ages": [15, 35], "years_since_start": [0, 1]},
        "durations": [0, 1],
    }
    return run_study(
        tmp_path_factory.mktemp("report"),
        tables,
        reference=BUILT_IN,
        labels={"home_site": SITE, "main": "Excess hazard"},
        analyses={"main": main, "crude_rates": observed},
    )


@pytest.fixture(scope="module")
def report(results):
    return lesql.write_report(results.database, results.database.with_name("report.html"))


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, report):
    page, seen = browser.new_page(), []
    page.on("pageerror", lambda error: seen.append(str(error)))
    page.on("request", lambda request: seen.append(request.url))
    page.goto(report.as_uri())
    yield page
    assert seen == [report.as_uri()]


def stored(results, **keys):
    usual = {"analysis": "main", "cd4_band": "All", "home_site": "All", "years_since_start": 0}
    return results.frame("life_expectancy").filter(**usual | keys).row(0, named=True)


def printed(row):
    return "{life_expectancy:.1f} ({ci_lower:.1f} to {ci_upper:.1f})".format(**row)


def choose(page, choices):
    for label, option in choices.items():
        page.get_by_label(label, exact=True).select_option(label=option)


@needs_browser
@pytest.mark.parametrize("years", [0, 1.5])
def test_the_calculator_gives_the_stored_row_and_a_curve_with_its_area(results, page, years):
    choices = {"Sex": "Men", "Age": "25", "Years survived since the start": f"{years:g}"}
    choose(page, choices | {"Baseline CD4 count": "0-99", SITE: SCRIPT})
    row = stored(
        results, sex="male", age=25, years_since_start=years, cd4_band="0-99", home_site=SCRIPT
    )
    assert page.inner_text("#calculator-years") == printed(row)
    assert page.inner_text("#calculator-reference") == f"{row['reference_life_expectancy']:.1f}"
    for line, name in (("patients", "life_expectancy"), ("reference", "reference_life_expectancy")):
        points = page.get_attribute(f"polyline.{line}", "points")
        x, y = np.array([point.split(",") for point in points.split()], dtype=float).T
        area = np.trapezoid((230 - y) / 220, (x - x[0]) / (x[-1] - x[0]) * (101 - 25))
        assert area == pytest.approx(row[name], abs=0.1)


@needs_browser
def test_the_calculator_has_nothing_that_suppression_hides(report, page):
    assert "Tiny" not in report.read_text("utf-8")
    assert page.get_by_label(SITE, exact=True).locator("option").all_inner_texts() == [
        "All",
        SCRIPT,
        "Coast",
    ]
    choose(page, {"Analysis": "Crude rates"})
    assert page.get_by_label(SITE, exact=True).count() == 0
    for years in ("0", "1"):
        choose(page, {"Age": "15", "Years survived since the start": years})
        assert "No survival curve" in page.inner_text("#calculator-note")
        assert page.locator("polyline").count() == 0


@needs_browser
def test_the_page_is_complete_without_scripts_and_in_print(results, browser, report, page):
    plain = browser.new_context(java_script_enabled=False).new_page()
    plain.goto(report.as_uri())
    page.emulate_media(media="print")
    text = plain.inner_text("body")
    assert page.inner_text("body") == text
    assert "Calculator" not in text and not re.search("cd4_band|home_site|crude_rates", text)
    assert (
        printed(stored(results, sex="male", age=25, years_since_start=1.5, home_site=SCRIPT))
        in text
    )
    coefficient = results.frame("coefficients").filter(sex="male", level="100+").row(0, named=True)
    assert "{ratio:.2f} ({ci_lower:.2f} to {ci_upper:.2f})".format(**coefficient) in text
    for link in plain.locator("nav a").all():
        assert plain.locator(link.get_attribute("href")).count() == 1


def test_it_opens_with_the_answer(results, report):
    women, men = (stored(results, sex=sex, age=35) for sex in ("female", "male"))
    low = stored(results, sex="female", age=35, cd4_band="0-99")
    answer = re.search('</h1>\\s*<p class="answer">(.*?)</p>', report.read_text("utf-8"))[1]
    assert answer.startswith(
        f"Women aged 35 at the start can expect to live {women['life_expectancy']:.1f} more"
    )
    assert f"and men {printed(men)}" in answer
    assert f"from {printed(low)} at 0-99" in answer
    assert f"can expect {women['reference_life_expectancy']:.1f} years" in answer


def test_a_large_calculator_has_one_covariate_at_a_time(results, tmp_path, monkeypatch):
    monkeypatch.setattr(calculator, "MOST_ROWS", 10)
    text = lesql.write_report(results.database, tmp_path / "a.html").read_text("utf-8")
    assert '"isCut":true' in text and '"0 0 0 1 0"' in text and '"0 0 0 1 1"' not in text


def test_a_notebook_gets_the_headlines_and_each_figure(results):
    assert f"<td>{printed(stored(results, sex='male', age=25))}</td>" in results._repr_html_()
    figure = results.figure("life_expectancy", "main")
    years = [stored(results, sex="male", age=age, cd4_band="0-99") for age in (25, 35)]
    assert list(figure.axes[0].lines[0].get_ydata()) == [row["life_expectancy"] for row in years]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(lesql.LesqlError, match="Did you mean 'flow'"):
        results.figure("flows")


def test_a_label_for_nothing_is_refused(tmp_path):
    with pytest.raises(lesql.LesqlError, match=r"labels has 'sexe'.*Did you mean 'sex'"):
        read_inputs(tmp_path, extract="x.csv", labels={"sexe": "Sexe"})


@pytest.mark.parametrize(
    ("keys", "years", "words"),
    [
        ({"durations": [0, 1]}, 0, "at the start"),
        ({"durations": [0, 1]}, 1, "1 year after the start"),
        ({}, 0, "at any time since the start"),
        ({"follow_up": {"landmark": {"after_years": 1}}}, 0, "past the landmark"),
    ],
)
def test_only_a_table_from_the_start_is_said_to_be(keys, years, words):
    assert when(Analysis.model_validate(keys), years) == words


def test_repeated_visits_are_reported_and_a_rare_levels_rows_are_not_counted(report):
    text = report.read_text("utf-8")
    assert "duplicate record (count: 200)" in text
    assert "In some rows of life expectancy" in text and "of the 96 rows" not in text
