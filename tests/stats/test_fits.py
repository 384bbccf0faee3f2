"""Each likelihood against statsmodels or lifelines."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from lifelines import CoxPHFitter, NelsonAalenFitter, WeibullAFTFitter
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_hess

from lesql.stats import poisson
from lesql.stats.linear import posterior_draw
from lesql.stats.logistic import fit_logistic, scaled_weights
from lesql.stats.mixed import fit_mixed
from lesql.stats.risk_sets import RiskChanges, fit_cox, nelson_aalen
from lesql.stats.weibull import fit_weibull

SIZE = 600


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def matrix(rng):
    return np.column_stack([np.ones(SIZE), rng.integers(20, 70, SIZE), rng.random(SIZE) < 0.4])


def cells_for(rng, matrix, reference=0.0, frailty=1.0):
    years = rng.uniform(20, 200, SIZE)
    reference = reference * np.exp(0.05 * (matrix[:, 1] - 40))
    deaths = rng.poisson(years * frailty * (reference + np.exp(matrix @ [-4, 0.02, -0.5]))).astype(
        float
    )
    return poisson.Cells(deaths, years, reference, deaths)


def test_poisson_agrees_with_statsmodels(rng, matrix):
    cells = cells_for(rng, matrix)
    theirs = sm.GLM(cells.deaths, matrix, sm.families.Poisson(), exposure=cells.person_years).fit(
        tol=1e-13
    )
    ours = poisson.fit_rates(matrix, cells)
    assert_allclose(ours.coefficients, theirs.params, atol=1e-9)
    assert_allclose(ours.model_covariance, theirs.cov_params(), rtol=1e-6)
    assert_allclose(ours.robust_covariance, ours.model_covariance)


def test_excess_hazard_agrees_with_a_statsmodels_glm_with_its_own_link(rng, matrix):
    cells = cells_for(rng, matrix, reference=0.01)
    expected = cells.person_years * cells.reference

    class Excess(sm.families.links.Log):
        def __call__(self, mean):
            return np.log(np.maximum(mean - expected, 1e-9))

        def inverse(self, predictor):
            return expected + np.exp(predictor)

        def deriv(self, mean):
            return 1 / (mean - expected)

    family = sm.families.Poisson(Excess(), check_link=False)
    model = sm.GLM(cells.deaths, matrix, family, offset=np.log(cells.person_years))
    theirs = model.fit(start_params=[-4, 0, 0], tol=1e-13)
    ours = poisson.fit_rates(matrix, cells)
    assert_allclose(ours.coefficients, theirs.params, atol=1e-6)
    information = -approx_hess(ours.coefficients, model.loglike)
    assert_allclose(ours.model_covariance, np.linalg.inv(information), rtol=1e-3)


def test_a_weight_of_two_throughout_leaves_the_robust_variance_as_it_was(rng, matrix):
    cells = cells_for(rng, matrix)
    doubled = poisson.Cells(
        2 * cells.deaths, 2 * cells.person_years, cells.reference, 4 * cells.deaths
    )
    plain, weighted = (
        poisson.fit_rates(matrix[:, :1], cells),
        poisson.fit_rates(matrix[:, :1], doubled),
    )
    assert_allclose(weighted.robust_covariance, plain.model_covariance)
    assert_allclose(weighted.model_covariance, plain.model_covariance / 2)


def test_negative_binomial_agrees_with_statsmodels(rng, matrix):
    cells = cells_for(rng, matrix, frailty=rng.gamma(4, 0.25, SIZE))
    model = sm.NegativeBinomial(cells.deaths, matrix, exposure=cells.person_years)
    theirs = model.fit(method="newton", start_params=[-4, 0.02, -0.5, 0.25], disp=False)
    ours, dispersion = poisson.fit_negative_binomial(matrix, cells)
    assert_allclose([*ours.coefficients, dispersion], theirs.params, atol=1e-5)
    assert_allclose(np.sqrt(np.diag(ours.model_covariance)), theirs.bse[:-1], rtol=1e-2)
    assert ours.log_likelihood == pytest.approx(theirs.llf)


def test_dean_lawless_is_standard_normal_without_overdispersion_and_large_with_it(rng, matrix):
    def statistic(frailty):
        cells = cells_for(rng, matrix, frailty=frailty)
        return poisson.dean_lawless(matrix, cells, poisson.fit_rates(matrix, cells).coefficients)[0]

    null = [statistic(1) for _ in range(300)]
    assert np.mean(null) == pytest.approx(0, abs=0.2)
    assert np.std(null) == pytest.approx(1, abs=0.15)
    assert statistic(rng.gamma(4, 0.25, SIZE)) > 8


def test_random_intercept_maximises_the_integrated_likelihood(rng, matrix):
    groups = rng.integers(8, size=SIZE)
    cells = cells_for(rng, matrix, frailty=np.exp(rng.normal(0, 0.5, 8))[groups])
    effects = np.linspace(-4, 4, 4001)

    def log_likelihood(parameters):
        predictor = matrix @ parameters[:-1]
        deaths = np.bincount(groups, cells.deaths)
        expected = np.bincount(groups, cells.person_years * np.exp(predictor))
        logs = np.outer(deaths, effects) - np.outer(expected, np.exp(effects))
        logs += stats.norm.logpdf(effects, 0, parameters[-1])
        peak = logs.max(axis=1)
        integrals = integrate.trapezoid(np.exp(logs - peak[:, None]), effects)
        return cells.deaths @ predictor + np.sum(peak + np.log(integrals))

    ours = fit_mixed(matrix, cells, groups, 8)
    found = np.append(ours.joint.coefficients[:3], ours.sd)
    best = optimize.minimize(
        lambda at: -log_likelihood(at), found + 0.01, method="Nelder-Mead", tol=1e-9
    )
    assert_allclose(found, best.x, atol=1e-4)
    assert ours.joint.log_likelihood == pytest.approx(log_likelihood(found), abs=1e-4)
    covariance = np.linalg.inv(-approx_hess(found, log_likelihood))
    assert_allclose(np.diag(ours.joint.model_covariance)[:3], np.diag(covariance)[:3], rtol=1e-2)
    assert ours.sd_variance["model"] == pytest.approx(covariance[-1, -1], rel=1e-2)


def test_identical_groups_have_an_sd_of_zero():
    cells = poisson.Cells(np.full(6, 10.0), np.full(6, 100.0), np.zeros(6), np.full(6, 10.0))
    found = fit_mixed(np.ones((6, 1)), cells, np.arange(6), 6)
    assert found.joint.converged
    assert found.sd == pytest.approx(0, abs=1e-4)


def test_logistic_agrees_with_statsmodels(rng, matrix):
    trials = rng.integers(1, 20, SIZE).astype(float)
    events = rng.binomial(trials.astype(int), stats.logistic.cdf(matrix @ [-1, 0.02, 0.5])).astype(
        float
    )
    theirs = sm.GLM(np.column_stack([events, trials - events]), matrix, sm.families.Binomial()).fit(
        tol=1e-13
    )
    ours = fit_logistic(matrix, trials, events)
    assert_allclose(ours.coefficients, theirs.params, atol=1e-8)
    assert_allclose(ours.model_covariance, theirs.cov_params(), rtol=1e-5)


def test_weights_have_a_mean_of_one_over_all_lost_patients():
    weights = scaled_weights(
        np.array([0.5, 0.25, 0.1]), np.array([4.0, 4, 2]), np.array([2.0, 1, 0])
    )
    assert_allclose(weights, [2.5, 5, 0])


def test_weibull_agrees_with_lifelines(rng, matrix):
    times = (rng.exponential(size=SIZE) / np.exp(matrix @ [-4, 0.02, -0.5])) ** (1 / 0.6)
    frame = pd.DataFrame(
        {
            "time": np.minimum(times, 180),
            "died": times < 180,
            "age": matrix[:, 1],
            "x": matrix[:, 2],
        }
    )
    theirs = WeibullAFTFitter().fit(frame, "time", "died")
    shape = np.exp(theirs.params_["rho_"]["Intercept"])
    ours = fit_weibull(
        matrix, frame["time"].to_numpy(), frame["died"].to_numpy(float), np.ones(SIZE)
    )
    assert np.exp(ours.coefficients[-1]) == pytest.approx(shape, rel=1e-4)
    assert_allclose(
        ours.coefficients[:-1],
        -shape * theirs.params_["lambda_"][["Intercept", "age", "x"]],
        atol=1e-3,
    )
    assert np.sqrt(ours.model_covariance[-1, -1]) == pytest.approx(
        theirs.standard_errors_["rho_"]["Intercept"], rel=1e-3
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)


def changes_of(entry, end, died):
    none = np.zeros(len(entry))
    deaths = np.append(none, died)
    return RiskChanges(np.append(entry, end), np.append(none + 1, none - 1), deaths, deaths)


def test_cox_with_ties_and_delayed_entry_agrees_with_statsmodels(rng, matrix):
    entry = rng.integers(0, 5, SIZE).astype(float)
    end = entry + np.ceil(rng.exponential(1 / np.exp(matrix @ [-4, 0.02, -0.5])))
    died = rng.random(SIZE) < 0.7
    # statsmodels counts a patient as at risk at the time of entry, and we just after it.
    theirs = sm.PHReg(end, matrix[:, 1:], died, entry=entry + 0.5, ties="breslow").fit()
    ours = fit_cox(np.vstack([matrix[:, 1:]] * 2), changes_of(entry, end, died))
    assert_allclose(ours.coefficients, theirs.params, atol=1e-7)
    assert_allclose(ours.model_covariance, theirs.cov_params(), rtol=1e-5)


def test_cox_without_ties_agrees_with_lifelines(rng, matrix):
    end = rng.exponential(1 / np.exp(matrix @ [-4, 0.02, -0.5]))
    theirs = CoxPHFitter().fit(pd.DataFrame({"end": end, "x": matrix[:, 2]}), "end")
    ours = fit_cox(np.vstack([matrix[:, 2:]] * 2), changes_of(0 * end, end, np.ones(SIZE)))
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_)


def test_nelson_aalen_agrees_with_lifelines(rng):
    end, died = np.ceil(rng.exponential(20, SIZE)), rng.random(SIZE) < 0.6
    theirs = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(end, died)
    times = np.unique(end[died])
    ours = nelson_aalen(changes_of(0 * end, end, died), times)
    assert_allclose(ours["hazard"], theirs.cumulative_hazard_at_times(times))
    assert_allclose(ours["at_risk"], theirs.event_table["at_risk"][times])


def test_posterior_draws_centre_on_least_squares_with_its_spread(rng, matrix):
    outcome = matrix @ [5, 0.1, -1] + rng.normal(0, 2, SIZE)
    theirs = sm.OLS(outcome, matrix).fit()
    stacked = np.column_stack([matrix, outcome])
    draws = [posterior_draw(stacked.T @ stacked, SIZE, rng) for _ in range(1500)]
    coefficients = np.array([draw[0] for draw in draws])
    assert np.abs((coefficients.mean(axis=0) - theirs.params) / theirs.bse).max() < 0.1
    assert_allclose(coefficients.std(axis=0), theirs.bse, rtol=0.06)
    assert np.mean([draw[1] for draw in draws]) == pytest.approx(np.sqrt(theirs.scale), rel=0.01)
