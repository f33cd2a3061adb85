"""Solves Burgers' equation, learns its parameters through the C API, and checks them.

Usage: python3 burgers.py PATH/libreel.so
"""
import ctypes
import json
import sys
from ctypes import byref, c_char_p, c_double, c_int32, c_int64, c_void_p

import numpy as np

MODEL = b"field u\nparam a = 0.5, nu = 1\nboundary periodic\ndt(u) = -a*u*dx(u) + nu*dxx(u)"
TRUTH = {"a": 1.0, "nu": 0.1}
CELLS, STEP = 256, 1e-3
SPACING = 2 * np.pi / CELLS


class Grid(ctypes.Structure):
    _fields_ = [("rank", c_int32), ("boundary", c_int32 * 3), ("cells", c_int32 * 3), ("ghosts", c_int32 * 3),
                ("start", c_int32 * 3), ("count", c_int32 * 3), ("spacing", c_double * 3), ("origin", c_double * 3)]


def rate(u: np.ndarray) -> np.ndarray:
    left, right = np.roll(u, 1), np.roll(u, -1)
    return -TRUTH["a"] * u * (right - left) / (2 * SPACING) + TRUTH["nu"] * (left - 2 * u + right) / SPACING**2


def main(path: str) -> int:
    library = ctypes.CDLL(path)
    library.reel_last_error.restype = c_char_p

    def reel(function: str, *arguments: object) -> None:
        if getattr(library, "reel_" + function)(*arguments) != 0:
            raise RuntimeError(library.reel_last_error().decode())

    grid = Grid(rank=1, cells=(CELLS,), spacing=(SPACING,))
    model, learner, fit, text = c_void_p(), c_void_p(), c_void_p(), c_char_p()
    reel("model_parse", MODEL, byref(model))
    reel("learner_create", model, byref(grid), None, byref(learner))
    u = 0.5 + np.sin(np.arange(CELLS) * SPACING)
    for step in range(1000):
        reel("learner_put_f64", learner, b"u", c_void_p(u.ctypes.data), c_int64(u.size), None)
        reel("learner_push", learner, c_double(step * STEP))
        u = u + STEP * rate(u)

    reel("learner_fit", learner, byref(fit))
    reel("fit_json", fit, byref(text))
    learned = {name: entry["value"] for name, entry in json.loads(text.value or b"")["parameters"].items()}
    for kind, handle in (("fit", fit), ("learner", learner), ("model", model)):
        reel(kind + "_destroy", handle)
    print(learned)
    return 0 if all(abs(learned[name] / value - 1) < 1e-8 for name, value in TRUTH.items()) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
