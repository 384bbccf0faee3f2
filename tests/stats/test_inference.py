import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lesql.errors import LesqlError
from lesql.stats.design import build_design, require_full_rank, spline
from lesql.stats.formula import Factor, parse_formula
from lesql.stats.pooling import likelihood_ratio_test, rubin
from lesql.stats.rates import annual_change, poisson_limits


def test_schanzer_table_1_gives_its_annual_change():
    deaths = [233, 191, 204, 199, 200, 196, 202, 209, 219, 240, 218, 193, 206]
    in_care = [
        8975,
        9473,
        9972,
        10520,
        11051,
        11637,
        12185,
        12683,
        13224,
        13686,
        14236,
        14799,
        15282,
    ]
    found = annual_change(
        np.arange(2000.0, 2013), np.array(deaths, float), np.array(in_care, float)
    )
    assert_allclose(found, [-4.2, -5.3, -3.1], atol=0.1)


def test_exact_poisson_limits():
    lower, upper = poisson_limits(np.array([0, 0.1]), np.array([0.0, 10]), np.array([100.0, 100]))
    assert_allclose(lower, [0, 0.04795], atol=1e-5)
    assert_allclose(upper, [0.03689, 0.18390], atol=1e-5)


def test_rubins_rules_by_hand():
    pooled = rubin(np.array([[1.0], [2.0], [3.0]]), np.full((3, 1), 4.0))
    assert_allclose(
        [pooled.estimate, pooled.std_error**2, pooled.degrees_of_freedom], [[2], [16 / 3], [32]]
    )
    assert_allclose(pooled.margin, stats.t.ppf(0.975, 32) * np.sqrt(16 / 3))


def test_one_imputation_gives_the_usual_tests():
    assert rubin(np.array([[1.96]]), np.ones((1, 1))).p_value[0] == pytest.approx(0.05, abs=1e-4)
    assert likelihood_ratio_test(np.array([3.8415]), 1)[1] == pytest.approx(0.05, abs=1e-4)


def test_imputations_that_disagree_weaken_a_likelihood_ratio_test():
    assert (
        likelihood_ratio_test(np.array([2.0, 6, 10]), 1)[1]
        > likelihood_ratio_test(np.full(3, 6.0), 1)[1]
    )


def test_a_spline_is_flat_before_its_knots_and_straight_after_them():
    values = spline(np.arange(100.0), [20, 30, 45, 60], bend=0)
    assert not values[:21].any()
    assert_allclose(np.diff(values[60:], 2), 0, atol=1e-9)
    assert np.diff(values[20:60], 2).min() > 0


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("1", ()),
        ("a + b + a", ((Factor("a"),), (Factor("b"),))),
        ("a * `b c`", ((Factor("a"),), (Factor("b c"),), (Factor("a"), Factor("b c")))),
        ("rcs(age, 4)", ((Factor("age", 4),),)),
        ("cr(age, df=3)", ((Factor("age", 4),),)),
        ("rcs(age, [50, 25, 35])", ((Factor("age", (25, 35, 50)),),)),
    ],
)
def test_formulas(text, terms):
    assert parse_formula(text) == terms


@pytest.mark.parametrize(
    "code",
    ["open('{}', 'w')", "{{open('{}', 'w')}}", "rcs(age, open('{}', 'w'))", "I(open('{}', 'w'))"],
)
def test_a_formula_cannot_run_python(tmp_path, code):
    with pytest.raises(LesqlError, match="not allowed in a formula"):
        parse_formula("age + " + code.format(tmp_path / "ran"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("y ~ a", "right-hand"),
        ("a - 1", "intercept"),
        ("a:b", "main effects"),
        ("a +", "cannot read"),
    ],
)
def test_unsound_formulas(text, reason):
    with pytest.raises(LesqlError, match=reason):
        parse_formula(text)


def test_constants_drop_out_and_a_singular_design_names_its_terms():
    frame = pl.DataFrame(
        {"site": list("abcc"), "region": list("xxyy"), "same": ["k"] * 4, "age": [3] * 4}
    )
    order = {"site": list("abc"), "region": list("xy"), "same": ["j", "k"]}
    design = build_design(parse_formula("same + age + site + region"), frame, order, np.ones(4))
    assert design.names == [("intercept", None), ("site", "b"), ("site", "c"), ("region", "y")]
    with pytest.raises(LesqlError, match="region y cannot be told apart from site"):
        require_full_rank(design, design.matrix(frame))
