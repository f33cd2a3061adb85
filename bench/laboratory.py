"""Laboratory experiments, each as a Reel model and as a solver in SciPy, which makes its data and is Reel's peer.

Run as a script, it writes the data of docs/experiments.md into the present folder, and their true values to truth.json.
"""
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import laplace
from scipy.signal import lsim


class Experiment(NamedTuple):
    model: str  # Statements, parted by semicolons.
    truth: dict[str, float]
    solve: Callable[..., np.ndarray]  # From the fineness, by which its usual cells are multiplied, and the values.
    noise: float
    observed: str
    given: dict[str, np.ndarray]

    def measure(self) -> np.ndarray:
        clean = self.solve(3, **self.truth)
        return clean + np.random.default_rng(0).normal(0, self.noise, clean.shape)


def centres(length: float, cells: int) -> np.ndarray:
    return np.linspace(0, length, 2 * cells + 1)[1::2]


def pair(rates: Callable, first: np.ndarray, second: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The first of two fields on a line, as [t, x]. They are interleaved, so that LSODA has a narrow band."""
    def both(time: float, state: np.ndarray) -> np.ndarray:
        return np.column_stack(rates(time, *state.reshape(-1, 2).T)).ravel()
    start = np.column_stack([first, second]).ravel()
    return solve_ivp(both, (0, times[-1]), start, "LSODA", times, lband=2, uband=2, rtol=1e-6, atol=1e-8).y[::2].T


def rod(rows: int = 300, duration: float = 600) -> Experiment:
    """A brass rod is heated in spells at one end, and loses heat along its length."""
    times, sensors = np.linspace(0, duration, rows + 1), np.array([0.01, 0.025, 0.06, 0.11])
    power = np.where(times % 200 < 70, 3e4, 0)

    def solve(fineness: int, k: float, loss: float) -> np.ndarray:
        cells = 120 * fineness
        step, unit = 0.12 / cells, np.eye(cells)
        slopes = np.diff(unit, axis=0) / step
        reading = np.stack([np.interp(sensors, centres(0.12, cells), column) for column in unit], 1)
        system = -(k * slopes.T @ slopes + loss * unit) / 3.2e6, unit[:, :1] / step / 3.2e6, reading, np.zeros((4, 1))
        return 21 + lsim(system, power, times)[1]
    return Experiment(
        "domain x in [0, 0.12]; field T; input power; param k = 30 in [0, inf], loss = 1000 in [0, inf]; "
        "3.2e6*dt(T) = k*dxx(T) - loss*(T - 21); at left: -k*dx(T) = power; at right: dx(T) = 0; init T = 21",
        dict(k=115, loss=6000), solve, 0.05, "T", dict(t=times, x=sensors, power=power))


def column() -> Experiment:
    """A tracer is fed into a column for an hour. It sticks to the grains and leaves them again."""
    times = np.arange(1, 97) / 4

    def solve(fineness: int, v: float, D: float, on: float, off: float) -> np.ndarray:
        cells = 150 * fineness

        def rates(time: float, c: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            inside = v * np.convolve(c, [0.5, 0.5], "valid") - D * np.diff(c) * cells / 30
            carried = np.diff(inside, prepend=v * (time < 1), append=v * c[-1]) * cells / 30
            return off * s - on * c - carried, on * c - off * s
        return pair(rates, np.zeros(cells), np.zeros(cells), times)[:, -1]
    return Experiment(
        "domain x in [0, 30]; hidden c, s; param v = 3 in [0, inf], D = 10 in [0, inf], on = 0.1 in [0, inf], "
        "off = 0.1 in [0, inf]; dt(c) = D*dxx(c) - v*dx(c) - on*c + off*s; dt(s) = on*c - off*s; "
        "at left: v*c - D*dx(c) = v*(t < 1); at right: dx(c) = 0; init c = 0; init s = 0; observe outflow = probe(c, x=30)",
        dict(v=6, D=4, on=0.25, off=0.4), solve, 0.001, "outflow", dict(t=times))


GROWTH = ("field b; hidden n; param D = 0.1 in [0, inf], Dn = 1 in [0, inf], r = 0.5 in [0, inf], use = 1 in [0, inf]; "
          "boundary noflux; dt(b) = D*lap(b) + r*n*b; dt(n) = Dn*lap(n) - use*r*n*b; init n = 1; ")
COLONY = dict(D=0.25, Dn=0.6, r=0.9, use=1.4)


def colony(rank: int = 1) -> Experiment:
    """Bacteria spread along a channel, or from the corner of a dish, and eat a nutrient that nobody sees."""
    length, pixels, finer = (30, 60, 5) if rank == 1 else (12, 24, 3)
    times = np.linspace(0, 24 if rank == 1 else 9, 13)[1:]

    def solve(fineness: int, D: float, Dn: float, r: float, use: float) -> np.ndarray:
        each = finer * fineness if rank == 1 else finer + fineness - 1
        x, shape = centres(length, pixels * each), (2, pixels * each, pixels * each)

        def rates(_: float, b: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            growth, area = r * n * b, (x[1] - x[0]) ** 2
            return D / area * laplace(b) + growth, Dn / area * laplace(n) - use * growth
        if rank == 1:
            return pair(rates, 0.3 * np.exp(-x ** 2 / 4), np.ones_like(x), times)[:, each // 2::each]
        start = np.ravel([0.3 * np.exp(-np.add.outer(x ** 2, x ** 2) / 4), np.ones(shape[1:])])
        found = solve_ivp(lambda time, state: np.ravel(rates(time, *state.reshape(shape))), (0, times[-1]), start,
                          "RK23", times, rtol=1e-5, atol=1e-8)
        return found.y.T.reshape(-1, *shape)[:, 0, each // 2::each, each // 2::each]
    body = ("domain x in [0, 30]; init b = 0.3*exp(-x^2/4)" if rank == 1
            else "domain x in [0, 12], y in [0, 12]; init b = 0.3*exp(-(x^2 + y^2)/4)")
    return Experiment(GROWTH + body, COLONY, solve, 0.02, "b", dict(t=times) | dict.fromkeys("xy"[:rank], centres(length, pixels)))


def bleached_spot() -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """A film of a Gaussian hole that fills, under a lamp that flickers, from its closed form. Also the true values."""
    times, x, random = np.array([0.2, 0.5, 1, 2, 3, 4, 6, 8]), centres(24, 48), np.random.default_rng(0)
    variance = (1.2 ** 2 + 0.4 ** 2 + 2 * 0.35 * times)[:, None, None]
    hole = 0.7 * 1.2 ** 2 / variance * np.exp(-np.add.outer((x - 12) ** 2, (x - 12) ** 2) / (2 * variance))
    lamp = random.normal(800, 30, (len(times), 1, 1))
    film = random.normal(lamp * (1 - hole), 15)
    return dict(film=film, t=times, x=x, y=x), {"D": 0.35, "depth": 0.7, "width": 1.2, "lamp[0]": lamp.item(0)}


def write_examples() -> None:
    heated, fed, grown, (film, bleached) = rod(), column(), colony(), bleached_spot()
    offsets = [0.3, -0.2, 0.1, -0.4]
    np.savetxt("rod.csv", np.column_stack([heated.given["t"], heated.given["power"], heated.measure() + offsets]),
               "%.6g", ",", header="time,power,T1,T2,T3,T4", comments="")
    np.savetxt("column.csv", np.column_stack([fed.given["t"], fed.measure()]), "%.6g", ",", header="time,outflow", comments="")
    np.savez("frap.npz", **film)
    np.savez("colony.npz", b=grown.measure(), **grown.given)
    truth = dict(rod=heated.truth | {"offset[3]": offsets[3]}, column=fed.truth, frap=bleached, colony=grown.truth)
    Path("truth.json").write_text(json.dumps(truth))


if __name__ == "__main__":
    write_examples()
