"""The error, the band and the time of learned functions, against noise.

Run as a script, it writes the data of docs/functions.md into the present folder.
"""
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.signal import lsim

Arrays = dict[str, np.ndarray]


class Case(NamedTuple):
    model: str  # Statements, parted by semicolons. The measured array is u.
    solve: Callable[[], Arrays]
    laws: dict[str, Callable[..., np.ndarray]]


def bump(u: np.ndarray) -> np.ndarray:
    return 0.01 + 0.02 * np.exp(-0.5 * ((u - 0.6) / 0.1) ** 2)


def kink(u: np.ndarray) -> np.ndarray:
    return 0.012 + 0.05 * np.maximum(u - 0.55, 0)


def layer(u: np.ndarray) -> np.ndarray:
    return 0.02 - 0.01 * np.tanh((u - 0.4) / 0.05)


def potential(u: np.ndarray) -> np.ndarray:
    return 2 * np.arctanh(2 * u - 1) - 5 * (u - 0.5)


def mobility(u: np.ndarray) -> np.ndarray:
    return u * (1 - u) * (1 + u)


def conductivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 0.08 + 0.1 * np.exp(2.5 * (np.cos(x - 2) + np.cos(y - 4) - 2)) + 0.02 * np.sin(x + y)


def flux(t: np.ndarray) -> np.ndarray:
    return 3e4 * np.sin(np.pi * t / 150) ** 2 + 2e4 * np.exp(-0.5 * ((t - 100) / 6) ** 2)


def conserve(conductance: Callable, drive: Callable, start: np.ndarray, side: float, times: np.ndarray) -> Arrays:
    """du/dt = div(conductance(u) grad(drive(u, lap u))) on a ring or a torus, by Fourier's method."""
    cells, rank = len(start), start.ndim
    numbers = [fft.fftfreq(cells)] * (rank - 1) + [fft.rfftfreq(cells)]
    slopes = [2j * np.pi * cells / side * each for each in np.meshgrid(*numbers, indexing="ij", sparse=True)]
    laplacian = sum(slope ** 2 for slope in slopes)

    def rate(_: float, flat: np.ndarray) -> np.ndarray:
        u = flat.reshape(start.shape)
        driving = fft.rfftn(drive(u, fft.irfftn(laplacian * fft.rfftn(u))))
        return fft.irfftn(sum(slope * fft.rfftn(conductance(u) * fft.irfftn(slope * driving)) for slope in slopes)).ravel()
    frames = solve_ivp(rate, times[[0, -1]], start.ravel(), "RK23", times, rtol=1e-7, atol=1e-8).y.T
    return dict(u=frames.reshape(-1, *start.shape), t=times, **{axis: np.arange(cells) * side / cells for axis in "xy"[:rank]})


def speckles(cells: int) -> np.ndarray:
    """A sum of 60 plane waves, with a deviation of 1."""
    random, places = np.random.default_rng(5), np.stack(np.meshgrid(*[np.arange(cells) / cells] * 2, indexing="ij"), -1)
    waves = np.cos(2 * np.pi * (places @ random.integers(-6, 7, (2, 60)) + random.random(60))).sum(-1)
    return (waves - waves.mean()) / waves.std()


def diffusion(law: Callable) -> Case:
    start = 0.5 + 0.48 * np.sin(np.pi / 2 * np.sin(2 * np.pi * np.arange(256) / 128))
    return Case("field u; function D(u) = 0.1 in [0, inf]; boundary periodic; dt(u) = div(D(u)*grad(u))",
                lambda: conserve(law, lambda u, _: u, start, 5, np.linspace(0, 6, 100)), dict(D=law))


def separate() -> Arrays:
    return conserve(mobility, lambda u, lap: potential(u) - 4 * lap, 0.5 + 0.07 * speckles(64), 88, np.linspace(0, 300, 60))


def cool() -> Arrays:
    values = conductivity(*np.meshgrid(*[2 * np.pi * np.arange(64) / 64] * 2, indexing="ij"))
    return conserve(lambda _: values, lambda u, _: u, speckles(64), 2 * np.pi, np.linspace(0, 0.5, 60))


def heat(law: Callable = flux, samples: int = 301) -> Arrays:
    """An insulated slab, as a sum of its cosine modes. Those past the last follow the flux at once."""
    times, sensors, modes = np.linspace(0, 150, samples), np.array([0.003, 0.008, 0.014, 0.022, 0.035]), np.arange(60)
    shapes, waves = np.cos(np.pi * np.outer(sensors, modes) / 0.04), np.pi * modes / 0.04
    gains = np.where(modes == 0, 1, 2)[:, None] / (0.04 * 3.2e6)
    rest = 0.04 / 115 * (1 / 3 - sensors / 0.04 + (sensors / 0.04) ** 2 / 2) - shapes[:, 1:] @ (2 / (0.04 * 115 * waves[1:] ** 2))
    return dict(u=lsim((np.diag(-115 / 3.2e6 * waves ** 2), gains, shapes, rest[:, None]), law(times), times)[1], t=times, x=sensors)


CASES = {
    "D(u) with a peak": diffusion(bump), "D(u) with a kink": diffusion(kink), "D(u) with a steep layer": diffusion(layer),
    "free energy and mobility": Case(
        "field u; function mu(u) = 0, M(u) = 1 in [0, inf]; boundary periodic; dt(u) = div(M(u)*grad(mu(u) - 4*lap(u)))",
        separate, dict(mu=potential, M=mobility)),
    "map of conductivity": Case(
        "field u; function k(x, y) = 1 in [0, inf]; boundary periodic; dt(u) = div(k(x, y)*grad(u))", cool, dict(k=conductivity)),
    "heat flux in time": Case(
        "domain x in [0, 0.04]; field u; function q(t) = 0; 3.2e6*dt(u) = 115*dxx(u); at left: -115*dx(u) = q(t); "
        "at right: dx(u) = 0; init u = 0", heat, dict(q=flux)),
}


def measure(clean: Arrays, level: float, seed: int) -> Arrays:
    """With white noise of that share of the standard deviation."""
    return clean | dict(u=np.random.default_rng(seed).normal(clean["u"], level * clean["u"].std()))


def compare(name: str, learned: dict, law: Callable) -> tuple[float, float, float]:
    """The error and the band as shares of the law's largest value, and the share that the 95% band holds; all where the data lie."""
    true, weights = law(*np.meshgrid(*learned["points"], indexing="ij")), np.array(learned["data_share"])
    error, band = np.array(learned["values"]) - true, np.array(learned["stderr"], float)
    error -= np.average(error, weights=weights) if name == "mu" else 0
    size = np.abs(true[weights > 0]).max()
    return (np.sqrt(np.average(error ** 2, weights=weights)) / size, np.sqrt(np.average(band ** 2, weights=weights)) / size,
            np.average(np.abs(error) <= 1.96 * band, weights=weights))


def against_noise(folder: Path, full: bool) -> None:
    """Means over the seeds. A quick run has one seed, at 2%."""
    from harness import REEL, succeed, table
    levels, seeds = ([0.005, 0.02, 0.1], 3) if full else ([0.02], 1)
    rows = []
    for title, case in CASES.items():
        (folder / "model.reel").write_text(case.model.replace("; ", "\n"))
        clean = case.solve()
        for level in levels:
            fits, seconds = [], []
            for seed in range(seeds):
                np.savez(folder / "data.npz", **measure(clean, level, seed))
                seconds.append(succeed(REEL, "fit", folder / "model.reel", folder / "data.npz", "-o", folder / "fit.json").seconds)
                fits.append(json.loads((folder / "fit.json").read_text()))
            for name, law in case.laws.items():
                error, band, held = np.mean([compare(name, fit["functions"][name], law) for fit in fits], 0)
                warned = sum(bool(fit["warnings"]) for fit in fits)
                rows.append([title, name, f"{level:.1%}", f"{error:.2%}", f"{band:.2%}", f"{held:.0%}", warned, float(np.mean(seconds))])
    table("functions", ["case", "function", "noise", "error", "standard error", "held at 95%", "warned", "seconds"], rows)


if __name__ == "__main__":
    np.savez("profiles.npz", **measure(CASES["D(u) with a peak"].solve(), 0.02, 0))
    np.savez("sensors.npz", **measure(heat(), 0.005, 0))
