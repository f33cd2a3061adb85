"""An unknown function, learned back from a simulation that has it written out."""
import pickle
from pathlib import Path

import numpy as np
import pytest

import reel

START = "field c\nboundary periodic\ninit c = 0.5 + 0.4*sin(2*pi*x)\n"


def test_a_learned_diffusivity_serves_as_any_fit_does() -> None:
    true = START + "dt(c) = div((0.01 + 0.02*c^2)*grad(c))"
    data = reel.simulate(true, size=50, spacing=dict(x=0.02), steps=400, every=4, dt=0.002, time_scheme="rk4")
    fit = reel.fit(START + "function D(c) = 0.1 in [0, inf]\ndt(c) = div(D(c)*grad(c))", data)
    c = np.linspace(0.2, 0.8, 7)
    assert fit.functions["D"](c) == pytest.approx(0.01 + 0.02 * c**2, rel=0.01) and not fit.parameters
    assert fit.plot().axes[0].get_ylabel() == "D" and "<table" in fit._repr_html_()
    fit.report("fit.html")
    assert "D(c)" in Path("fit.html").read_text()

    fit.save("fit.json")
    for copy in pickle.loads(pickle.dumps(fit)), reel.load("fit.json"):
        assert copy.functions["D"](0.5) == fit.functions["D"](0.5)
        assert reel.validate(copy, data).relative_error["c"] < 1e-3
