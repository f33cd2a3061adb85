"""Derived quantities, covariances, arrays of deviations and plots, against a straight line by weighted least squares."""
import pickle
from typing import Any

import numpy as np
import pandas
import pytest
import xarray
from matplotlib import pyplot

import reel

LINE = """
domain x in [0, 1]
hidden u
boundary noflux
param a = 1, b = 1
derive last = a + 2*b
dt(u) = lap(u) + b
init u = a
observe m = mean(u)
"""
TIMES = np.linspace(0.1, 2, 20)
SIGMA = 0.01 * (1 + TIMES)
MEASURED = 3 + 0.5 * TIMES + SIGMA * np.random.default_rng(0).standard_normal(20)
LOG = dict(t=TIMES, m=MEASURED)
ROWS = np.column_stack([1 / SIGMA, TIMES / SIGMA])
COVARIANCE = np.linalg.inv(ROWS.T @ ROWS)


@pytest.fixture(scope="module")
def fit() -> reel.Fit:
    return reel.fit(LINE, LOG, sigma=SIGMA)


def test_a_fit_gives_its_covariance_and_its_quantities(fit: reel.Fit) -> None:
    for copy in fit, pickle.loads(pickle.dumps(fit)):
        assert np.asarray(copy.covariance) == pytest.approx(COVARIANCE, rel=1e-3)
        assert copy.covariance["a", "b"] == copy.covariance["b"]["a"] == copy.covariance[0, 1]
        assert copy.correlations["a", "b"] == pytest.approx(COVARIANCE[0, 1] / np.sqrt(COVARIANCE[0, 0] * COVARIANCE[1, 1]), rel=1e-3)
        assert copy.derived["last"].stderr == copy["last"].stderr == pytest.approx(np.sqrt([1, 2] @ COVARIANCE @ [1, 2]), rel=1e-3)
    assert list(fit.to_frame().index) == ["a", "b", "last"] and fit.to_frame().upper["last"] == fit["last"].interval[1]
    assert fit.model == LINE and list(fit.noise) == list(fit.residuals) == ["m"] and "derived</th>" in fit._repr_html_()
    with pytest.raises(KeyError, match="a, b"):
        fit.covariance["c", "a"]


def test_a_prior_has_its_share() -> None:
    informed = reel.fit(LINE + "prior b = 0.5 +- 0.01", LOG, sigma=SIGMA)
    assert informed["b"].prior_share == pytest.approx(COVARIANCE[1, 1] / (COVARIANCE[1, 1] + 1e-4), rel=1e-2)


@pytest.mark.parametrize("data, sigma, runs", [
    (LOG, dict(m=SIGMA), 1),
    (LOG, list(SIGMA), 1),
    (pandas.DataFrame(LOG), pandas.Series(SIGMA), 1),
    (xarray.DataArray(MEASURED, dict(t=TIMES), name="m"), dict(m=SIGMA), 1),
    ([LOG, LOG], SIGMA, 2),
    ([LOG, LOG], [SIGMA, 2 * SIGMA], 1.25),
])
def test_sigma_takes_arrays(data: Any, sigma: Any, runs: float) -> None:
    assert reel.fit(LINE, data, sigma=sigma)["b"].stderr == pytest.approx(np.sqrt(COVARIANCE[1, 1] / runs), rel=1e-3)


def test_an_array_of_deviations_needs_arrays_of_data() -> None:
    np.savez("log.npz", t=TIMES, m=MEASURED)
    assert reel.fit(LINE, "log.npz", sigma=0.02)["a"].stderr == reel.fit(LINE, LOG, sigma="m=0.02")["a"].stderr
    with pytest.raises(reel.InputError, match="name of an array"):
        reel.fit(LINE, "log.npz", sigma=SIGMA)


def test_a_forecast_has_a_band(fit: reel.Fit) -> None:
    assert reel.simulate(fit, LOG, bands=True)["m_stderr"][-1] == pytest.approx(fit["last"].stderr, rel=0.01)


def test_a_plot_shows_the_data_against_the_model(fit: reel.Fit) -> None:
    intervals, compared = fit.plot().axes
    model, dots = compared.lines
    assert [label.get_text().split()[0] for label in intervals.get_yticklabels()] == ["a", "b", "last"]
    assert dots.get_ydata() == pytest.approx(MEASURED) and model.get_ydata()[-1] == pytest.approx(fit["last"].value, rel=1e-4)
    assert compared.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(fit["last"].interval[1], rel=1e-4)

    assert len(fit.plot([LOG, LOG], show="m").axes) == 2 and len(fit.plot([LOG, LOG], show="data", overlay=True).axes) == 1
    figure, axes = pyplot.subplots()
    assert fit.plot([LOG, LOG], ax=axes) is figure and [text.get_text() for text in axes.get_legend().get_texts()] == ["run 0", "run 1"]
    with pytest.raises(reel.InputError, match="no 'v' to show"):
        fit.plot(show="v")
    with pytest.raises(reel.InputError, match="no data to draw"):
        pickle.loads(pickle.dumps(fit)).plot(show="data")
    pyplot.close("all")
