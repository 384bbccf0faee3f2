import numpy as np
import polars as pl
import pytest
from lifelines import WeibullAFTFitter

from lesql.adjustments.weibull import fit_tracing
from lesql.errors import LesqlError


@pytest.fixture(scope="module")
def traced():
    """Women are mostly in the safest programme, so that its effect could pass for theirs."""
    rng, size = np.random.default_rng(1), 1500
    programme = rng.integers(0, 3, size)
    is_female = rng.random(size) < np.array([0.9, 0.3, 0.2])[programme]
    days = (rng.exponential(size=size) / (0.01 * np.array([1, 3, 6])[programme])) ** (1 / 0.6)
    return pl.DataFrame(
        {
            "sex": np.where(is_female, "female", "male"),
            "programme": programme.astype(str),
            "days": np.ceil(days).clip(1, 180),
            "died": days <= 180,
        }
    ).with_columns(
        age_at_start=30, baseline_cd4=10, years_after_2000=5, months_to_last_visit=1, patients=1
    )


def test_programme_effects_equal_lifelines_and_the_scale_is_at_their_mean(traced):
    data = traced.select("days", "died", female=pl.col("sex") == "female", programme="programme")
    data = data.to_dummies("programme").drop("programme_0").cast(pl.Float64).to_pandas()
    theirs = WeibullAFTFitter().fit(data, "days", "died").params_
    shape = np.exp(theirs["rho_", "Intercept"])
    logs = -shape * theirs["lambda_"]
    scale = logs["Intercept"] + (logs["programme_1"] + logs["programme_2"]) / 3
    found = fit_tracing(traced, programme_effects=True).parameters
    np.testing.assert_allclose(found, [scale, logs["female"], np.log(shape)], atol=2e-3)
    assert fit_tracing(traced).parameters[1] < found[1] - 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"programme": pl.lit(None, pl.String)}, "needs a `programme`"),
        ({"died": pl.col("died") & (pl.col("programme") != "1")}, "in programme 1"),
    ],
)
def test_a_programme_without_an_estimate_is_refused(traced, change, message):
    with pytest.raises(LesqlError, match=message):
        fit_tracing(traced.with_columns(**change), programme_effects=True)
