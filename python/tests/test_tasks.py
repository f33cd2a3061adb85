"""Fits, simulations and validations: their keywords, results and errors."""
import gc
import json
import os
import pickle
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import reel
from drift import DATA, MODEL, TRUTH, error


def command(*arguments: str) -> dict[str, Any]:
    return json.loads(subprocess.run([os.environ["REEL_COMMAND"], *arguments, "--json"], capture_output=True, check=True).stdout)


@pytest.fixture(scope="module")
def fit() -> reel.Fit:
    return reel.fit(MODEL, DATA)


@pytest.mark.parametrize("keywords, flags", [
    ({}, ""),
    (dict(method="weak", space_order=6, fix=["c"], set={"c": 0.3}), "--method weak --space-order 6 --fix c --set c=0.3"),
    (dict(method="reel", keep=0.2, lambda_=2, seed=np.int64(5), select=True, boundary=dict(x="open"), ratio=None, free=[]),
     "--method reel --keep 0.2 --lambda 2 --seed 5 --select --boundary x=open"),
])
def test_a_fit_is_the_commands(keywords: dict[str, Any], flags: str) -> None:
    Path("a=b.reel").write_text(MODEL)
    np.savez("u.npz", **DATA)
    expected = command("fit", "a=b.reel", "u.npz", *flags.split())
    for fit in reel.fit(MODEL, DATA, **keywords), reel.fit(Path("a=b.reel"), "u.npz", **keywords):
        assert fit.to_dict().keys() == expected.keys()
        assert fit.to_dict()["parameters"] == expected["parameters"]


def test_a_fit_shows_itself(fit: reel.Fit) -> None:
    assert list(fit) == list(TRUTH) and "c" in fit and float(fit["c"]) == fit["c"].value
    assert fit["c"].stderr > 0 and fit["c"].identifiable and fit.warnings == [] and fit.functions == {}
    assert str(fit).split("\n")[3].split()[0] == "c"
    assert fit._repr_html_().count("<table>") == 2 and ">Dy</td>" in fit._repr_html_()
    assert [label.get_text().split()[0] for label in fit.plot().axes[0].get_yticklabels()] == list(TRUTH)


def test_a_fit_is_kept_whole(fit: reel.Fit) -> None:
    fit.save("fit.json")
    assert os.listdir() == ["fit.json"] and command("inspect", "fit.json") == fit.to_dict()
    assert len(pickle.dumps(fit)) < 10_000
    for copy in pickle.loads(pickle.dumps(fit)), reel.load("fit.json"):
        assert copy.to_dict() == fit.to_dict() and copy["c"] == fit["c"] and copy.notes == fit.notes


def test_a_report_shows_the_data_that_it_has() -> None:
    fit = reel.fit(MODEL, dict(u=DATA["u"]), axes="t,x,y", spacing="t=0.02,x=0.125,y=0.1", fix="c", set="c=0.3")
    bare = pickle.loads(pickle.dumps(fit))
    fit.report("own.html")
    bare.report("given.html", DATA)
    bare.report("none.html")
    pages = [Path(f"{name}.html").read_text() for name in ("own", "given", "none")]
    assert all("Dx" in page for page in pages)
    assert ["24 frames" in page for page in pages] == [True, True, False]


def test_doubts_are_warnings() -> None:
    with pytest.warns(reel.ReelWarning) as heard:
        fit = reel.fit(MODEL.replace("c*dx", "(c + e)*dx") + "param e = 1", DATA)
    assert [str(each.message) for each in heard] == fit.warnings and heard[0].filename == __file__
    assert ("undetermined", "warning") in [(each.code, each.level) for each in fit.diagnostics]
    assert [each._asdict() for each in fit.diagnostics] == fit.to_dict()["diagnostics"]
    assert fit["e"].stderr == np.inf and not fit["e"].identifiable and "--" not in str(fit)
    assert "undetermined" in fit.plot().axes[0].get_yticklabels()[-1].get_text()


def test_a_pickle_without_codes_keeps_its_warnings(fit: reel.Fit) -> None:
    entries = {key: value for key, value in fit.to_dict().items() if key != "diagnostics"}
    old = reel.Fit(json.dumps({**entries, "warnings": ["two\nlines"]}), "")
    assert old.warnings == ["two\nlines"] and old.notes == fit.notes and old.diagnostics[0].code == "uncoded"


def test_a_bare_log_is_read_by_its_keywords() -> None:
    decay = "domain x in [0, 1]\nhidden u\nparam k = 1\nboundary noflux\ninit u = 1\ndt(u) = dxx(u) - k*u\nobserve m = mean(u)"
    t = np.linspace(0.1, 2, 20)
    np.savetxt("log.csv", np.column_stack([t, 7 + 0 * t, np.where(np.arange(20) == 5, -9999, np.exp(-0.7 * t))]), delimiter=",")
    fit = reel.fit(decay, "log.csv", columns=["t", None, "m"], missing=-9999, runs=True, sigma=dict(m=1e-3))
    assert fit["k"].value == pytest.approx(0.7, abs=1e-4) and fit.to_dict()["rows"] == 19


def test_a_fit_serves_as_a_model(fit: reel.Fit) -> None:
    assert error(reel.fit(fit, DATA)) < 1e-4
    checked = reel.validate(fit, DATA, steps=5)
    assert checked.mse["u"] < 1e-10 and checked.relative_error["u"] < 1e-5 and checked.to_dict()["steps"] == 5
    assert reel.validate(fit, DATA, set=dict(c=0)).mse["u"] > 1e-3
    assert reel.simulate(fit, from_=DATA, steps=23, dt=0.02)["u"] == pytest.approx(DATA["u"], abs=1e-4)


def test_a_simulation_outlives_its_job() -> None:
    run = reel.simulate("field u\ninit u = x + 10*y\ndt(u) = -u", size=(4, 3), spacing=dict(x=0.5), steps=6, every=2, dt=0.1)
    assert list(run) == ["u", "t", "x", "y"] and run["t"] == pytest.approx([0, 0.2, 0.4, 0.6])
    last, start = run["u"][-1], run["x"][:, None] + 10 * run["y"]
    del run
    gc.collect()
    reel.simulate("field u\ndt(u) = 1\ninit u = 0", size=(4, 3), steps=3, dt=1)
    assert last == pytest.approx(0.9**6 * start)


def spline(coefficients: Any, *uppers: float) -> dict[str, Any]:
    knots = [dict(lower=0, upper=upper, intervals=1) for upper in uppers]
    return dict(knots=knots, coefficients=np.ravel(coefficients).tolist(), bounds=[None, None])


def test_a_stored_function_gives_its_own_table() -> None:
    law = reel.load(Path(__file__).parents[2] / "tests/Reel.Tests/Stored/fit-3.json").functions["f"]
    assert law(law.points[0]) == pytest.approx(law.values, abs=1e-12) and np.isnan(law(np.nan))


def test_a_function_goes_on_straight() -> None:
    x, y = np.array([0.0, 1, 3]), np.array([0.0, 2])
    table = dict(arguments=["x", "y"], points=[x, y], values=x[:, None] * (1 + y), stderr=[[0, None]] * 3)
    plane = reel.Function("k", table, spline(np.outer([-3, 0, 3, 6], [-1, 1, 3, 5]), 3, 2))
    assert plane([0.5, 2, 4], 1) == pytest.approx([1, 4, 8]) and plane.stderr[0, 1] == np.inf
    with pytest.raises(reel.InputError, match=r"k\(x, y\)"):
        plane(1)


def test_functions_are_plotted(fit: reel.Fit) -> None:
    curve = dict(arguments=["c"], points=[[0, 1]], values=[1, 3], stderr=[0.1, 0.1])
    surface = dict(arguments=["x", "y"], points=[[0, 1, 2], [0, 1]], values=[[1, 2]] * 3, stderr=[[1, 1]] * 3)
    splines = dict(D=spline([-1, 1, 3, 5], 1), k=spline([0, 1, 2, 3] * 4, 2, 1))
    learned = reel.Fit(json.dumps({**fit.to_dict(), "functions": dict(D=curve, k=surface), "splines": splines}), "")
    assert learned.functions["D"](0.5) == pytest.approx(2)
    assert [axes.get_xlabel() for axes in learned.plot().axes[1:3]] == ["c", "x"]


@pytest.mark.parametrize("model, keywords, words", [
    (MODEL.replace("c*", "mu*"), {}, "model:3:.*'mu'"),
    ("absent.reel", {}, "no such model file"),
    (None, {}, "cannot be a NoneType"),
    (MODEL + "\0", {}, "null"),
    (MODEL, dict(spaceorder=4), "no option 'spaceorder'; did you mean 'space_order'"),
    (MODEL, dict(space_order=4.5), "space_order takes a whole number"),
    (MODEL, dict(method="best"), "method takes one of"),
    (MODEL, dict(select="perhaps"), "select is a switch"),
    (MODEL, dict(ratio=object()), "ratio cannot take a object"),
    (MODEL, dict(set=dict(c="fast")), 'set="c=fast"'),
    (MODEL, dict(fix=["c"], free=["c"]), "fix and free both"),
    (MODEL, dict(progress=True), "progress takes a function"),
])
def test_bad_input_is_named(model: Any, keywords: dict[str, Any], words: str) -> None:
    with pytest.raises(reel.InputError, match=words) as caught:
        reel.fit(model, DATA, **keywords)
    assert isinstance(caught.value, ValueError) and "--" not in str(caught.value)


def test_other_mistakes_are_named(fit: reel.Fit) -> None:
    Path("model.reel").write_text(MODEL)
    with pytest.raises(KeyError, match="it has Dx, Dy, c"):
        fit["nu"]
    with pytest.raises(reel.InputError, match="cannot write absent/fit.json"):
        fit.save("absent/fit.json")
    with pytest.raises(reel.InputError, match="not a fit"):
        reel.load("model.reel")
    with pytest.raises(reel.InputError, match="steps.* required"):
        reel.simulate(fit, DATA, dt=1)
    with pytest.raises(reel.FitError, match="blew up"):
        reel.simulate("field u\ninit u = 2\ndt(u) = u^2", size=4, steps=99, dt=1)
