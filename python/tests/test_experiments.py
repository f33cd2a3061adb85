"""Experiments, against the exact decay of a rod's first mode."""
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import pytest
import xarray

import reel

ROD = """
domain x in [0, 1]
field T
param D = 0.3 in [0, inf]
dt(T) = D*dxx(T)
at left: T = 0
at right: T = 0
init T = sin(pi*x)
"""
TIMES, SENSORS = np.linspace(0.1, 2, 12), np.array([0.15, 0.4, 0.8])


def heat(t: np.ndarray, x: Any, diffusivity: float = 0.1) -> np.ndarray:
    return np.exp(-diffusivity * np.pi**2 * t) * np.sin(np.pi * x)


def noisy(values: np.ndarray, seed: int = 0) -> np.ndarray:
    return values + 1e-3 * np.random.default_rng(seed).standard_normal(values.shape)


def is_true(parameter: reel.Parameter, truth: float = 0.1) -> bool:
    return abs(parameter.value - truth) < 4 * parameter.stderr < 0.01 * truth


LOG = dict(T=noisy(heat(TIMES[:, None], SENSORS)), t=TIMES, x=SENSORS)


def test_a_parameter_has_an_interval_that_is_plotted_and_pickled() -> None:
    fit = reel.fit(ROD, LOG)
    name, value, stderr, identifiable = fit["D"]
    student = 2.030  # for 36 samples and one unknown
    assert fit["D"].interval == pytest.approx((value - student * stderr, value + student * stderr), abs=0.02 * stderr)
    assert pickle.loads(pickle.dumps(fit["D"])).interval == fit["D"].interval and fit.alternatives == []
    assert "95% interval" in str(fit) and "95%: " in fit.plot().axes[0].get_yticklabels()[0].get_text()


def test_sensors_are_fitted_validated_simulated_and_reported() -> None:
    fit = reel.fit(ROD, LOG)
    assert is_true(fit["D"]) and fit.warnings == [] and "<table" in fit._repr_html_()
    fit.report("rod.html")
    assert "<svg" in Path("rod.html").read_text()
    copy = pickle.loads(pickle.dumps(fit))
    assert 0.5e-6 < reel.validate(copy, LOG).mse["T"] < 2e-6
    assert reel.simulate(copy, LOG)["T"] == pytest.approx(heat(TIMES[:, None], SENSORS), abs=1e-3)
    run = reel.simulate(copy, size=20, steps=4, dt=0.25)
    assert run["T"] == pytest.approx(heat(run["t"][:, None], run["x"]), abs=1e-3)


def test_a_table_may_hold_scattered_samples_and_their_deviations() -> None:
    t, x = np.random.default_rng(1).random((2, 40))
    table = pandas.DataFrame(dict(t=t, x=x, T=noisy(heat(t, x)), T_err=1e-3))
    fit = reel.fit(ROD, table, sigma=dict(T="T_err"))
    assert is_true(fit["D"])
    for other in table.to_dict("list"), {name: column.to_numpy() for name, column in table.items()}:
        assert reel.fit(ROD, other, sigma=dict(T=1e-3))["D"].value == pytest.approx(fit["D"].value, rel=1e-6)


def test_each_run_may_have_its_own_value() -> None:
    runs = [xarray.DataArray(noisy(heat(TIMES, SENSORS[:, None], d), seed), dict(x=SENSORS, time=TIMES), ("x", "time"))
            for seed, d in enumerate((0.1, 0.2))]
    fit = reel.fit(ROD.replace("inf]", "inf] per run"), runs)
    assert is_true(fit["D[0]"]) and is_true(fit["D[1]"], 0.2)


def test_a_hidden_field_is_seen_through_a_series_with_holes() -> None:
    mean = np.ma.masked_greater(np.where(TIMES == TIMES[3], 99, noisy(2 / np.pi * heat(TIMES, 0.5))), 50)
    assert is_true(reel.fit(ROD.replace("field", "hidden") + "observe m = mean(T)", dict(m=mean, t=TIMES))["D"])


def test_dates_share_a_clock_within_a_run_and_each_run_starts_at_zero() -> None:
    def run(start: str) -> dict[str, np.ndarray]:
        t, early = np.arange(12), np.array([-5, 20])
        day = np.datetime64(start, "s")
        return dict(t_q=day + early, q=2.0 * early, t=day + t, m=noisy(0.1 * t**2))

    model = "domain x in [0, 1]\nhidden T\ninput q\nparam a = 1\ndt(T) = a*q\ninit T = 0\nobserve m = mean(T)"
    assert is_true(reel.fit(model, [run("2020-01-01"), run("2021-06-01")])["a"])


def test_a_steady_profile_needs_no_time() -> None:
    x = np.linspace(0.05, 0.95, 15)
    model = ROD.replace("dxx(T)", "dxx(T) + q") + "input q"
    assert is_true(reel.fit(model, dict(T=noisy(x * (1 - x) * 10), x=x, q=2.0), steady=True)["D"])


@pytest.mark.parametrize("keywords, words", [(dict(sigma=dict(T="absent")), "absent"), (dict(method="weak"), "experiment")])
def test_mistakes_name_keywords(keywords: dict[str, Any], words: str) -> None:
    with pytest.raises(reel.InputError, match=words) as caught:
        reel.fit(ROD, LOG, **keywords)
    assert "--" not in str(caught.value)
