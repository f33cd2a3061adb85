"""Comparisons and designs, against the exact decay of a rod's first mode."""
import pickle
from pathlib import Path

import numpy as np
import pandas
import pytest

import reel

ROD = """
domain x in [0, 1]
field T
param D = 0.1 in [0, inf]
dt(T) = D*dxx(T)
at left: T = 0
at right: T = 0
init T = sin(pi*x)  # "Quotes", and commas, reach the library.
derive time = 1/D
"""
LOSSY = ROD.replace("dt(T) = D*dxx(T)", "param k = 0\ndt(T) = D*dxx(T) - k*T*T")
TIMES, PLACES = np.linspace(0.1, 3, 30), np.array([0.2, 0.5])
CLEAN = np.outer(np.exp(-0.1 * np.pi**2 * TIMES), np.sin(np.pi * PLACES))
SLOPES = np.pi**2 * TIMES[:, None] * CLEAN
DATA = dict(T=np.random.default_rng(0).normal(CLEAN, 0.01), t=TIMES, x=PLACES)


def test_a_ranking_holds_whole_fits() -> None:
    Path("lossy.reel").write_text(LOSSY)
    ranking = reel.compare(dict(lossy=Path("lossy.reel"), plain=ROD), DATA, sigma=0.01)
    alone = reel.fit(ROD, DATA, sigma=0.01)
    assert [model.name for model in ranking] == ["plain", "lossy"] and ranking.best is ranking["plain"]
    assert ranking.best.fit["time"] == alone["time"]
    assert ranking[1].weight / ranking[0].weight == pytest.approx(np.exp((ranking[0].bic - ranking[1].bic) / 2))
    assert pickle.loads(pickle.dumps(ranking))["lossy"].bic == ranking["lossy"].bic
    assert ranking.best.fit.plot(show="data").axes and "<table>" in ranking._repr_html_()
    assert reel.compare([LOSSY, alone], DATA).best.name == "model[1]"


def test_a_design_picks_the_steepest_sample() -> None:
    design = reel.design(ROD, dict(t=TIMES, x=PLACES), sigma=0.01, choose=dict(t=1, x=1), for_="time")
    assert (design.chosen["t"][0], design.chosen["x"][0]) == (TIMES[SLOPES[:, 1].argmax()], 0.5)
    assert design["D"].stderr == pytest.approx(0.01 / SLOPES.max(), 0.01)
    assert design.derived["time"].stderr == pytest.approx(100 * design["D"].stderr)
    assert design.information["t"].shares == pytest.approx((SLOPES**2).sum(1) / (SLOPES**2).sum(), 0.01)
    assert design.plot("t").get_xlabel() == "t" and pickle.loads(pickle.dumps(design)).chosen["x"] == [0.5]


def test_a_plan_may_be_a_table_or_have_deviations_of_its_own() -> None:
    table = pandas.DataFrame(dict(t=np.repeat(TIMES, 2), x=np.tile(PLACES, 30)))
    assert reel.design(ROD, table, sigma=0.01)["D"].stderr == pytest.approx(0.01 / np.linalg.norm(SLOPES), 0.01)
    relative = reel.design(ROD, dict(t=TIMES, x=PLACES), sigma=0.1 * CLEAN)
    assert relative["D"].stderr == pytest.approx(0.1 / np.linalg.norm(SLOPES / CLEAN), 0.01)


def test_bad_studies_are_refused_in_keywords() -> None:
    with pytest.raises(reel.InputError, match="at least two"):
        reel.compare(ROD, DATA)
    with pytest.raises(reel.InputError, match="second:2"):
        reel.compare(dict(first=ROD, second="field T\ndt(T) = mu*T"), DATA)
    with pytest.raises(reel.InputError, match="sigma="):
        reel.design(ROD, DATA)
    with pytest.raises(reel.InputError, match="choose=.*only 2 places"):
        reel.design(ROD, DATA, sigma=0.01, choose=dict(x=3))
