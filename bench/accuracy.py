"""The error of every method against noise."""
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import classics
from harness import REEL, RESULTS, built_in, errors, execute, figure, succeed, table

METHODS = {name: ["--method", name] for name in ("auto", "exact", "sample", "rapid", "reel", "weak", "trajectory")}
METHODS["reel as a filter"] = "--method reel --ratio 1 --keep 0.03 --lambda 1e8".split()
LIMIT = 20


def spoil(clean: np.ndarray, level: object, seed: int) -> np.ndarray:
    """With noise of that share of its standard deviation, or stored as float32."""
    if not isinstance(level, float):
        return clean.astype("f4") if level == "float32" else clean
    return clean + level * clean.std() * np.random.default_rng(seed).standard_normal(clean.shape)


def short(error: float) -> str:
    return f"{error:.0e}".replace("e-0", "e-").replace("e+00", "").replace("e+0", "e")


def sweep(name: str, fit: tuple[object, ...], truth: dict[str, float], save: Callable[[object, int], None],
          levels: list[object], seeds: int, panel: Any) -> None:
    """Medians over the seeds of the worst parameter's error. A dagger marks a warning; a dash, no result in time."""
    found: dict[str, list[tuple[float, bool]]] = {method: [] for method in METHODS}
    for level in levels:
        runs: dict[str, list] = {method: [] for method in found}
        for seed in range(seeds if isinstance(level, float) else 1):
            save(level, seed)
            for method, options in METHODS.items():
                failed = any(np.isinf(error) for error, _ in found[method])
                if not failed and not (method == "trajectory" and seed > 0):
                    runs[method].append(execute(REEL, "fit", *fit, *options, "--json", limit=LIMIT))
        for method, some in runs.items():
            worst = [max(errors(run.output, truth)) if run.status == 0 else np.inf for run in some]
            found[method].append((float(np.median(worst or [np.inf])), any('"warnings": []' not in run.output for run in some)))
    table(f"accuracy-{name}", [name, *(f"{level:g}" if isinstance(level, float) else str(level) for level in levels)],
          [[method, *("–" if np.isinf(error) else short(error) + "†" * warned for error, warned in row)]
           for method, row in found.items()])
    for method, row in found.items():
        panel.loglog(levels[2:], [error for error, _ in row[2:]], "o-", label=method)
    panel.set(title=name, xlabel="noise over the field's spread", ylabel="worst relative error")


def against_noise(folder: Path, full: bool) -> None:
    plot, panels = figure(2, 3, 11, 6.5)
    for name, panel in zip(classics.CLASSICS, panels[0]):
        arrays = classics.solve(name)
        sweep(name, (classics.model(name, folder), folder / "u.npz"), classics.CLASSICS[name].truth,
              lambda level, seed: np.savez(folder / "u.npz", **arrays | dict(u=spoil(arrays["u"], level, seed))),
              ["clean", "float32", 1e-4, 1e-3, 0.01, 0.1, 0.5, 1.0], 5 if full else 1, panel)

    def save(level: object, seed: int) -> None:
        shutil.copytree(folder / "clean", folder / "spoilt", dirs_exist_ok=True)
        for index, field in enumerate(fields):
            np.save(folder / f"spoilt/{field}.npy", spoil(np.load(folder / f"clean/{field}.npy"), level, 10 * seed + index))

    for panel, (name, step, fields) in zip(panels[1], (("sintering", 0.001, ["phi", "T", "eta0", "eta1"]),
                                                       ("nanovoid", 0.005, ["cv", "ci", "eta"]))):
        for old in ("clean", "spoilt"):
            shutil.rmtree(folder / old, ignore_errors=True)
        succeed(REEL, "simulate", name, "--size", "64x64", "--steps", 400, "--dt", step, "-o", folder / "clean")
        truth, start = built_in(name)
        sweep(name, (name, folder / "spoilt", "--set", start), truth, save, ["clean", "float32", 1e-6, 1e-5, 1e-4, 1e-3, 0.01], 1, panel)
    panels[1][2].legend(*panels[0][0].get_legend_handles_labels(), loc="center")
    panels[1][2].axis("off")
    plot.savefig(RESULTS / "accuracy.png")
