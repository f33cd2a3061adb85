"""How far default fits can be trusted: equations x ways to spoil their data x draws."""
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter

from harness import REEL, execute, table

Array = np.ndarray
Random = np.random.Generator
FRAMES, LIMIT = 81, 20
VERDICTS = ("right", "vague", "warned", "wrong")


class Equation(NamedTuple):
    """`rate` and `start` give the fields, then any rate that a second-order equation needs. `d(u, n, axis)` differentiates."""
    fields: tuple[str, ...]
    model: str
    truth: dict[str, float]
    shape: tuple[int, ...]
    length: float
    end: float
    rate: Callable[..., list[Array]]
    start: Callable[..., list[Array]]


EQUATIONS = {
    "Burgers": Equation(
        ("u",), "dt(u) = -a*u*dx(u) + nu*dxx(u)", dict(a=1, nu=0.15), (160,), 16, 8,
        lambda d, u: [0.15 * d(u, 2) - u * d(u, 1)], lambda waves: [0.5 * waves(3)]),
    "Fisher": Equation(
        ("u",), "dt(u) = D*dxx(u) + r*u*(1 - u)", dict(D=0.4, r=0.8), (120,), 40, 7,
        lambda d, u: [0.4 * d(u, 2) + 0.8 * u * (1 - u)], lambda waves: [1 / (1 + np.exp(3 - 2.5 * waves(4)))]),
    "sine-Gordon": Equation(
        ("u",), "dtt(u) = c*dxx(u) - m*sin(u) - g*dt(u)", dict(c=1, m=0.7, g=0.15), (128,), 30, 12,
        lambda d, u, v: [v, d(u, 2) - 0.7 * np.sin(u) - 0.15 * v], lambda waves: [1.2 * waves(5), 0.3 * waves(3)]),
    "porous medium": Equation(
        ("u",), "dt(u) = div(K*u^n*grad(u))", dict(K=0.1, n=2), (100,), 10, 4,
        lambda d, u: [d(0.1 * u**2 * d(u, 1), 1)], lambda waves: [1 + 0.6 * np.tanh(waves(4))]),
    "Brusselator": Equation(
        ("u", "v"), "dt(u) = P*dxx(u) + a - (b + 1)*u + u^2*v\ndt(v) = Q*dxx(v) + b*u - u^2*v",
        dict(P=0.3, Q=0.6, a=1, b=2.2), (96,), 30, 12,
        lambda d, u, v: [0.3 * d(u, 2) + 1 - 3.2 * u + u * u * v, 0.6 * d(v, 2) + 2.2 * u - u * u * v],
        lambda waves: [1 + 0.3 * waves(4), 2.2 + 0.4 * waves(4)]),
    "Kuramoto–Sivashinsky": Equation(
        ("u",), "dt(u) = -a*u*dx(u) - b*dxx(u) - c*dxxxx(u)", dict(a=1, b=1, c=1), (160,), 50, 24,
        lambda d, u: [-u * d(u, 1) - d(u, 2) - d(u, 4)], lambda waves: [waves(7)]),
    "Allen–Cahn, 2-D": Equation(
        ("u",), "dt(u) = D*lap(u) + r*(u - u^3)", dict(D=0.5, r=1), (48, 48), 20, 5,
        lambda d, u: [0.5 * (d(u, 2) + d(u, 2, 1)) + u - u**3], lambda waves: [0.4 * waves(3)]),
    "plume, 2-D": Equation(
        ("u",), "dt(u) = D*lap(u) - p*dx(u) - q*dy(u)", dict(D=0.06, p=0.8, q=0.3), (40, 40), 10, 4,
        lambda d, u: [0.06 * (d(u, 2) + d(u, 2, 1)) - 0.8 * d(u, 1) - 0.3 * d(u, 1, 1)], lambda waves: [2 + 0.5 * waves(3)]),
}


def solve(equation: Equation) -> Array:
    """[field, t, x(, y)] on a periodic grid, with spectral derivatives."""
    shape, random = equation.shape, np.random.default_rng(7)
    places = np.array(np.meshgrid(*[np.arange(cells) / cells for cells in shape], indexing="ij"))

    def waves(highest: int) -> Array:
        numbers = random.integers(-highest, highest + 1, (12, len(shape)))
        total = np.sum([np.sin(2 * np.pi * (np.tensordot(each, places, 1) + random.random())) for each in numbers], 0)
        return (total - total.mean()) / total.std()

    def derivative(u: Array, order: int, axis: int = 0) -> Array:
        k = 2j * np.pi * np.fft.rfftfreq(shape[axis], equation.length / shape[axis])
        return np.fft.irfft(np.fft.rfft(u.swapaxes(axis, -1)) * k**order).swapaxes(axis, -1)

    states = solve_ivp(lambda _, state: np.ravel(equation.rate(derivative, *state.reshape(-1, *shape))),
                       (0, 1.05 * equation.end), np.ravel(equation.start(waves)), "LSODA" if len(shape) == 1 else "DOP853",
                       equation.end / 20 + np.linspace(0, equation.end, FRAMES) * (1 - 1e-12), rtol=1e-10, atol=1e-11).y
    return np.moveaxis(states.reshape(-1, *shape, FRAMES), -1, 1)[:len(equation.fields)]


def white(u: Array, random: Random, share: float = 0.02) -> Array:
    return u + random.normal(0, share * u.std(), u.shape)


def correlated(u: Array, random: Random, frames: float, cells: float) -> Array:
    noise = gaussian_filter(random.normal(size=u.shape), [frames] + [cells] * (u.ndim - 1), mode="wrap")
    return u + 0.04 * u.std() * noise / noise.std()


def photons(u: Array, random: Random) -> Array:
    quantum = np.ptp(u) / 800
    return u.min() + quantum * (random.poisson(50 + (u - u.min()) / quantum) - 50)


def rounded(u: Array, random: Random) -> Array:
    step, offset = np.ptp(u) / 128, random.random()
    return step * (np.round(u / step + offset) - offset)


def replaced(u: Array, random: Random, shape: tuple[int, ...], share: float, value: float) -> Array:
    return np.where(random.random(shape) < share, value, white(u, random))


CONDITIONS: dict[str, Callable[[Array, Random], Array]] = {
    "clean": lambda u, _: u,
    "white noise, 2%": white,
    "white noise, 15%": lambda u, random: white(u, random, 0.15),
    "correlated in space, 4%": lambda u, random: correlated(u, random, 0, 1.5),
    "correlated in time, 4%": lambda u, random: correlated(u, random, 2, 0),
    "correlated in both, 4%": lambda u, random: correlated(u, random, 1, 1),
    "photon counts": photons,
    "rounded to 7 bits": rounded,
    "0.3% outliers": lambda u, random: replaced(u, random, u.shape, 0.003, u.min() - u.std()),
    "1% stuck cells": lambda u, random: replaced(u, random, u.shape[1:], 0.01, u.min()),
    "3% holes": lambda u, random: replaced(u, random, u.shape, 0.03, np.nan),
    "fixed pattern, 4%": lambda u, random: white(u, random) + random.normal(0, 0.04 * u.std(), u.shape[1:]),
    "flicker, 1%": lambda u, random: white(u, random) * random.normal(1, 0.01, (len(u),) + (1,) * (u.ndim - 1)),
    "blur of 0.8 cells": lambda u, random: white(gaussian_filter(u, [0.0] + [0.8] * (u.ndim - 1), mode="wrap"), random),
    "every 4th frame": white,
    "every 16th frame": white,
    "every 2nd cell": white,
    "open edges": white,
}
CUTS = {"every 4th frame": "t=::4", "every 16th frame": "t=::16", "every 2nd cell": "x=::2", "open edges": "x=5:-9"}


def fits(equation: Equation, folder: Path, draws: int) -> Iterator[tuple[str, dict[str, Any] | None, float]]:
    """Each condition's fits and their seconds, from starts that are 2.5 times off. None is a fit that gave no result."""
    clean = solve(equation)
    axes = {name: np.arange(cells) * equation.length / cells for name, cells in zip("xy", equation.shape)}
    for number, (condition, spoil) in enumerate(CONDITIONS.items()):
        for draw in range(draws):
            random = np.random.default_rng([number, draw])
            arrays = {name: spoil(u, random) for name, u in zip(equation.fields, clean)}
            np.savez(folder / "u.npz", t=np.linspace(0, equation.end, FRAMES), **axes, **arrays)
            starts = ", ".join(f"{name} = {value * random.choice([0.4, 2.5])}" for name, value in equation.truth.items())
            (folder / "u.reel").write_text(f"field {', '.join(equation.fields)}\nparam {starts}\n{equation.model}\n")
            options = ["--boundary", "open" if condition == "open edges" else "periodic"]
            options += ["--slice", CUTS[condition]] if condition in CUTS else []
            run = execute(REEL, "fit", folder / "u.reel", folder / "u.npz", *options, "--json", "--quiet", limit=LIMIT)
            found = json.JSONDecoder().raw_decode(run.output[run.output.index("{"):])[0] if run.status == 0 else None
            yield condition, found, run.seconds


def judge(fit: dict[str, Any] | None, truth: dict[str, float]) -> Counter[str]:
    """The fit's verdict; and for one that does not warn, how many intervals it gives, and how many hold the truth."""
    if fit is None or fit["warnings"]:
        return Counter(warned=1)
    errors = np.array([abs(fit["parameters"][name]["value"] / value - 1) for name, value in truth.items()])
    bars = np.array([fit["parameters"][name]["stderr"] / value for name, value in truth.items()])
    wrong = np.any(errors > np.maximum(5 * bars, 0.01))
    right = np.all((errors <= np.maximum(3 * bars, 0.001)) & (bars <= 0.3))
    verdict = "wrong" if wrong else "right" if right else "vague"
    return Counter({verdict: 1, "intervals": len(truth), "hold": int(np.sum(errors <= 1.96 * bars))})


def shares(name: str, counts: Counter[str]) -> list[object]:
    total = sum(counts[verdict] for verdict in VERDICTS)
    holding = f"{counts['hold'] / counts['intervals']:.0%}" if counts["intervals"] else "–"
    digits = 0 if total <= 100 else 1
    return [name, total, *(f"{counts[each] / total:.{digits}%}" if counts[each] else "0" for each in VERDICTS), holding]


def survey(folder: Path, full: bool) -> None:
    by_condition: dict[str, Counter[str]] = defaultdict(Counter)
    by_equation: dict[str, Counter[str]] = defaultdict(Counter)
    slowest = 0.0
    for name, equation in EQUATIONS.items():
        for condition, fit, seconds in fits(equation, folder, 20 if full else 4):
            counts = judge(fit, equation.truth)
            by_condition[condition].update(counts)
            by_equation[name].update(counts)
            slowest = max(slowest, seconds)
    by_equation["all"] = sum(by_condition.values(), Counter())
    for name, groups in (("condition", by_condition), ("equation", by_equation)):
        table(f"trust-by-{name}", [name, "fits", *VERDICTS, "95% intervals that hold"], [shares(*each) for each in groups.items()])
    print(f"the slowest fit took {slowest:.1f} s")
