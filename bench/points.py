"""Regression at scattered points: its time beside a grid's, and what learning adds to a solver on a mesh."""
import re
import statistics
from pathlib import Path

import numpy as np

from harness import BENCH, REEL, errors, side_by_side, succeed, table

MODEL = "field u\nparam nu = 1, a = 1, c = 1\ndt(u) = nu*lap(u) - a*dot(grad(u), grad(u)) - c*dx(u)\n"
TRUTH = {"nu": 0.04, "a": 0.1, "c": 0.5}


def growth(t: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A solution of MODEL as [time, point], since exp(-a*u/nu) is carried along and diffuses."""
    w = np.ones((len(t), len(x)))
    for p, q in ((1.3, 0.4), (-0.7, 1.9), (2.1, 1.1)):
        w += 0.22 * np.exp(-0.04 * (p * p + q * q) * t[:, None]) * np.cos(p * (x - 0.5 * t[:, None]) + q * y)
    return -0.4 * np.log(w)


def against_a_grid(folder: Path, full: bool) -> None:
    """The points are the grid's cells, each moved at random by up to a third of a step."""
    side, frames, random = 250 if full else 125, 300, np.random.default_rng(0)
    t, axis = np.linspace(0, 2, frames), np.linspace(0, 5, side)
    cells = np.stack(np.meshgrid(axis, axis, indexing="ij")).reshape(2, -1)
    x, y = random.permutation(cells + random.uniform(-1, 1, cells.shape) * axis[1] / 3, axis=1)
    (folder / "model.reel").write_text(MODEL)
    fit, rows = (REEL, "fit", folder / "model.reel", "--json"), []
    for noise in (0, 0.02):
        def noisy(u: np.ndarray, share: float = noise) -> np.ndarray:
            return u + share * u.std() * random.standard_normal(u.shape)
        np.savez(folder / "grid.npz", u=noisy(growth(t, *cells)).reshape(frames, side, side), t=t, x=axis, y=axis)
        np.savez(folder / "points.npz", u=noisy(growth(t, x, y)), t=t, x=x, y=y)
        runs = side_by_side({"exact": (*fit, folder / "grid.npz", "--method", "exact"), "auto": (*fit, folder / "grid.npz"),
                             "points": (*fit, folder / "points.npz")}, repeats=3)
        own = runs["points"]
        rows.append([f"{noise:.0%}", own.seconds, own.seconds / runs["exact"].seconds, own.seconds / runs["auto"].seconds,
                     f"{max(errors(own.output, TRUTH)):.1e}"])
    table("points", ["Noise", "Seconds", "Over the grid's by `exact`", "Over the grid's by `auto`", "Largest error"], rows)


def in_a_host(folder: Path, _: bool) -> None:
    native = BENCH.parent / "artifacts/native"
    succeed("cmake", "-S", native / "examples", "-B", folder, f"-DCMAKE_PREFIX_PATH={native}")
    succeed("cmake", "--build", folder, "--target", "mesh")
    rows = []
    for steps in (2000, 10000):
        found = [re.findall(r"took (\S+) s.* added (\S+)%", succeed(folder / "mesh", steps).output)[0] for _ in range(3)]
        rows.append([steps, *(statistics.median(map(float, each)) for each in zip(*found))])
    table("mesh-host", ["Steps", "Solving, seconds", "Learning adds, %"], rows)
