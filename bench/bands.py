"""How far the bands of learned functions can be trusted: cases x amounts of data x noises x draws."""
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.signal import lfilter, resample
from scipy.sparse.linalg import splu

from functions import CASES as ACCURACY, Arrays, bump, conserve, flux, heat, kink
from harness import REEL, execute, in_pairs, table
from spoiled import VERDICTS, shares

Array = np.ndarray
Random = np.random.Generator
LIMIT = 60
AMOUNTS = ("fewest", "some", "many")


class Case(NamedTuple):
    model: str  # Statements, parted by semicolons. The measured array is u, and the function is f.
    law: Callable[..., Array]
    solve: Callable[[int], Arrays]
    sizes: tuple[int, int, int]  # The argument of `solve` for each amount of data.
    options: tuple[str, ...] = ()


def wavy(x: Array) -> Array:
    return 1.5 + np.cos(5 * x + 1) * np.exp(-x)


def cycles(t: Array) -> Array:
    return 3e4 * np.sin(np.pi * t / 12) ** 2 * (1 + t / 300)


def lenses(x: Array, y: Array) -> Array:
    return np.exp(-((x - 0.35) ** 2 + (y - 0.6) ** 2) / 0.04) - 0.8 * np.exp(-((x - 0.7) ** 2 + (y - 0.3) ** 2) / 0.03)


def rod(sensors: int) -> Arrays:
    """A unit flux through a rod: the temperature is the integral of the resistance."""
    faces, x = np.linspace(0, 1, 4001), np.arange(1, sensors + 1) / sensors
    return dict(u=np.interp(x, faces, np.cumsum(np.r_[0, np.diff(faces) / wavy((faces[1:] + faces[:-1]) / 2)])), x=x)


def slab(law: Callable[[Array], Array], samples: int) -> Arrays:
    """The first thermocouple, or from 500 samples on all five."""
    whole, sensors = heat(law, 1201), 1 if samples < 500 else 5
    stride = 1200 * sensors // samples
    return dict(u=whole["u"][stride::stride, :sensors], t=whole["t"][stride::stride], x=whole["x"][:sensors])


@cache
def heads() -> Array:
    """As [pump, x, y] on the nodes of a square whose sides are held at 0, by five-point differences."""
    cells = 192
    nodes = np.linspace(0, 1, cells + 1)
    inner, middles = nodes[1:-1], (nodes[1:] + nodes[:-1]) / 2
    step, same = cells * sparse.diags([-1.0, 1.0], [-1, 0], (cells, cells - 1)), sparse.eye(cells - 1)
    slopes = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])
    faces = np.r_[lenses(middles[:, None], inner).ravel(), lenses(inner[:, None], middles).ravel()]
    factor = splu((slopes.T @ sparse.diags(np.exp(faces)) @ slopes).tocsc())
    sources = [np.exp(-((inner[:, None] - x) ** 2 + (inner - y) ** 2) / 0.02).ravel() for x, y in PUMPS]
    return np.array([np.pad(factor.solve(source).reshape(cells - 1, -1), 1) for source in sources])


def wells(side: int) -> Arrays:
    nodes, x = np.linspace(0, 1, heads().shape[1]), (np.arange(side) + 0.5) / side
    read = RegularGridInterpolator((nodes, nodes), np.moveaxis(heads(), 0, -1))
    return dict(u=np.moveaxis(read(tuple(np.meshgrid(x, x, indexing="ij"))), -1, 0), x=x, y=x, px=PUMPS[:, 0], py=PUMPS[:, 1])


def film(law: Callable[[Array], Array], cells: int) -> Arrays:
    """Half as many frames as cells. Its values come from one solution, by Fourier's interpolation."""
    start = 0.5 + 0.48 * np.sin(np.pi / 2 * np.sin(2 * np.pi * np.arange(256) / 256))
    solved = conserve(law, lambda u, _: u, start, 2.5, np.linspace(0, 6, cells // 2))
    u = resample(solved["u"], cells, axis=1) if cells > 256 else solved["u"][:, ::256 // cells]
    return dict(u=u, t=solved["t"], x=np.arange(cells) * 2.5 / cells)


PUMPS = np.array([(0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75)])
HISTORY = ACCURACY["heat flux in time"].model.replace("q(", "f(")
DIFFUSION = ACCURACY["D(u) with a peak"].model.replace("D(", "f(")
CASES = {
    "conductivity of a rod": Case(
        "domain x in [0, 1]; field u; function f(x) in [0, inf]; dt(u) = div(f(x)*grad(u)); at left: u = 0; at right: f(x)*dx(u) = 1",
        wavy, rod, (6, 20, 200), ("--steady",)),
    "heat flux with a pulse": Case(HISTORY, flux, partial(slab, flux), (30, 200, 1500)),
    "heat flux of 12 cycles": Case(HISTORY, cycles, partial(slab, cycles), (100, 300, 1500)),
    "map from wells": Case(
        "domain x in [0, 1], y in [0, 1]; field u; input px, py; function f(x, y) = 0; "
        "dt(u) = div(exp(f(x, y))*grad(u)) + exp(-((x - px)^2 + (y - py)^2)/0.02); "
        "at left: u = 0; at right: u = 0; at bottom: u = 0; at top: u = 0", lenses, wells, (3, 6, 12), ("--steady", "--axes", "run,x,y")),
    "D(u) with a peak": Case(DIFFUSION, bump, partial(film, bump), (64, 256, 2048)),
    "D(u) with a kink": Case(DIFFUSION, kink, partial(film, kink), (64, 256, 1024)),
}


def white(share: float, u: Array, random: Random) -> Array:
    return u + random.normal(0, share * u.std(), u.shape)


def lingering(u: Array, random: Random) -> Array:
    """Neighbours along the first axis have a correlation of 0.8."""
    shocks = random.normal(0, 0.01 * u.std(), (50 + len(u), *u.shape[1:]))
    return u + lfilter([0.6], [1, -0.8], shocks, 0)[50:]


NOISES: dict[str, Callable[[Array, Random], Array]] = {
    "white, 0.3%": partial(white, 0.003),
    "white, 3%": partial(white, 0.03),
    "correlated, 1%": lingering,
    "1% of each value": lambda u, random: u * random.normal(1, 0.01, u.shape),
}


def judge(fit: dict[str, Any] | None, law: Callable[..., Array]) -> Counter[str]:
    """The fit's verdict; and for one that does not warn, the thousandths of its calls at which the 95% band holds the law."""
    if fit is None or fit["warnings"]:
        return Counter(warned=1)
    learned = fit["functions"]["f"]
    true, weights = law(*np.meshgrid(*learned["points"], indexing="ij")), np.array(learned["data_share"])
    size = np.abs(true[weights > 0]).max()
    errors, bands = np.abs(learned["values"] - true) / size, np.array(learned["stderr"], float) / size

    def share(where: Array) -> float:
        return float(np.average(where, weights=weights))
    wrong = share(errors > np.maximum(5 * bands, 0.01)) > 0.05
    right = share((errors <= np.maximum(3 * bands, 0.001)) & (bands <= 0.3)) >= 0.9
    verdict = "wrong" if wrong else "right" if right else "vague"
    return Counter({verdict: 1, "intervals": 1000, "hold": round(1000 * share(errors <= 1.96 * bands))})


def fit(case: Case, clean: Arrays, noise: str, draw: int, folder: Path) -> tuple[dict[str, Any] | None, float]:
    """The result, or None for none, and the processor's seconds."""
    number = list(NOISES).index(noise)
    data = folder / f"{number}-{draw}.npz"
    np.savez(data, **clean | dict(u=NOISES[noise](clean["u"], np.random.default_rng([number, draw, clean["u"].size]))))
    run = execute(REEL, "fit", folder / "f.reel", data, *case.options, "--threads", 1, "--json", "--quiet", limit=LIMIT)
    data.unlink()
    return json.JSONDecoder().raw_decode(run.output[run.output.index("{"):])[0] if run.status == 0 else None, run.processor


def fits(case: Case, folder: Path, draws: int) -> Iterator[tuple[str, str, dict[str, Any] | None, float]]:
    """The amount, the noise, the result and the seconds of each fit. The most data get a third of the draws."""
    (folder / "f.reel").write_text(case.model.replace("; ", "\n"))
    for amount, size in zip(AMOUNTS, case.sizes):
        clean = case.solve(size)
        trials = [(noise, draw) for noise in NOISES for draw in range(-(-draws // 3) if amount == "many" else draws)]
        for (noise, _), found in zip(trials, in_pairs(partial(fit, case, clean, *trial, folder) for trial in trials)):
            yield amount, noise, *found


def survey(folder: Path, full: bool) -> None:
    groups: dict[str, dict[str, Counter[str]]] = {name: defaultdict(Counter) for name in ("case", "data", "noise")}
    slowest = 0.0
    for title, case in CASES.items():
        for amount, noise, found, seconds in fits(case, folder, 15 if full else 3):
            for group, key in zip(groups.values(), (title, amount, noise)):
                group[key].update(judge(found, case.law))
            slowest = max(slowest, seconds)
    groups["case"]["all"] = sum(groups["noise"].values(), Counter())
    for name, group in groups.items():
        table(f"bands-by-{name}", [name, "fits", *VERDICTS, "held by the 95% band"], [shares(*each) for each in group.items()])
    print(f"the slowest fit took {slowest:.1f} s")
