"""Experiments against SciPy's least_squares, and at ten times the size."""
import json
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import laboratory
from harness import REEL, Run, table, typical

SLAB = ("domain x in [0, 1]; hidden u; param D = 1 in [0, inf]; dt(u) = D*dxx(u); at left: u = 0; at right: u = 0; "
        "init u = A*sin(pi*x); ")

Job = tuple[str, list[dict[str, np.ndarray]]]


def fit(folder: Path, model: str, runs: list[dict[str, np.ndarray]]) -> Run:
    (folder / "model.reel").write_text(model.replace("; ", "\n"))
    files = [folder / f"run{number}.npz" for number in range(len(runs))]
    for file, arrays in zip(files, runs):
        np.savez(file, **arrays)
    return typical(REEL, "fit", folder / "model.reel", *files, "--json", "--quiet")


def job(experiment: laboratory.Experiment) -> Job:
    return experiment.model, [experiment.given | {experiment.observed: experiment.measure()}]


def peer(experiment: laboratory.Experiment, measured: np.ndarray) -> tuple[np.ndarray, float]:
    """The values and the seconds of a search in the logarithms, from the model's own starts."""
    start = np.array([float(re.findall(rf"\b{name} = ([\d.]+)", experiment.model)[0]) for name in experiment.truth])
    began = time.perf_counter()

    # The logarithms start at 1, which makes diff_step and the first trust region absolute.
    # It stops once a step gains under 0.1 of chi-square, which is a third of an error bar.
    found = least_squares(lambda logs: np.ravel(experiment.solve(1, *start * np.exp(logs - 1)) - measured),
                          np.ones(len(start)), diff_step=1e-3, ftol=0.1 / measured.size)
    return start * np.exp(found.x - 1), time.perf_counter() - began


def against_scipy(folder: Path, _: bool) -> None:
    rows = []
    for name, experiment in (("rod", laboratory.rod()), ("column", laboratory.column()),
                             ("colony in a channel", laboratory.colony()), ("colony in a dish", laboratory.colony(2))):
        model, runs = job(experiment)
        ours, (theirs, seconds) = fit(folder, model, runs), peer(experiment, runs[0][experiment.observed])
        found = json.JSONDecoder().raw_decode(ours.output)[0]["parameters"]
        values, bars = (np.array([found[key][part] for key in experiment.truth]) for part in ("value", "stderr"))
        off = [np.abs((each - list(experiment.truth.values())) / bars).max() for each in (values, theirs)]
        rows.append([name, ours.seconds, seconds, seconds / ours.seconds, *off])
    table("experiments", ["experiment", "Reel, s", "SciPy, s", "times SciPy", "Reel's worst error, in bars", "SciPy's"], rows)


def cooling(t: np.ndarray, x: np.ndarray, seed: int = 0) -> np.ndarray:
    clean = 3 * np.exp(-0.2 * np.pi ** 2 * t) * np.sin(np.pi * x)
    return clean + np.random.default_rng(seed).normal(0, 0.02, clean.shape)


def lattice(frames: int, sensors: int, seed: int = 0) -> dict[str, np.ndarray]:
    t, x = laboratory.centres(1, frames), laboratory.centres(1, sensors)
    return dict(T=cooling(t[:, None], x, seed), t=t, x=x)


def scattered(samples: int) -> Job:
    t, x = np.random.default_rng(1).uniform(0, 1, (2, samples))
    return SLAB + "param A = 1; observe T = u", [dict(T=cooling(t, x), t=t, x=x)]


def at_ten_times(folder: Path, _: bool) -> None:
    jobs: dict[str, tuple[int, Callable[[int], Job]]] = {
        "frames of 100 sensors": (1000, lambda n: (SLAB + "param A = 1; observe T = u", [lattice(n, 100)])),
        "scattered samples": (20000, scattered),
        "rows of a log with a switched input": (3000, lambda n: job(laboratory.rod(n, 2 * n))),
        "values per frame": (200, lambda n: (SLAB + "param A = 1; param dark = 0 per frame; observe T = u + dark", [lattice(n, 20)])),
        "values per sensor": (200, lambda n: (SLAB + "param A = 1; param dark = 0 per sensor; observe T = u + dark", [lattice(20, n)])),
        "runs, each with a value": (20, lambda n: (SLAB + "param A = 1 per run; observe T = u", [lattice(50, 5, k) for k in range(n)])),
    }
    rows = []
    for name, (count, make) in jobs.items():
        small, large = fit(folder, *make(count)), fit(folder, *make(10 * count))
        rows.append([f"{10 * count:,} {name}", large.seconds, large.seconds / small.seconds, large.megabytes,
                     large.megabytes / max(small.megabytes, 1)])
    table("experiments-size", ["job", "seconds", "times a tenth's", "MB", "times a tenth's"], rows)
