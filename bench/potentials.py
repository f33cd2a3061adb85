"""Fits of a mixture with a potential, against those of the same mixture without one."""
import json
import shutil
from pathlib import Path

import numpy as np

from harness import REEL, errors, side_by_side, succeed, table

NOISE = 0.02
ENERGY = "let f = (c^2 - 1)^2/4 + kappa/2*dot(grad(c), grad(c))"
COMMON = "field c; boundary periodic; init c = 0.5*randn(); param M = 1 in [0, inf], kappa = 2 in [0, inf]"
MODELS = {
    "none": f"{COMMON}; {ENERGY}; dt(c) = M*lap(vary(f, c))",
    "electric": f"{COMMON}, a = 0.02; hidden psi; {ENERGY}; dt(c) = M*lap(vary(f, c) + a*psi); solve psi: -lap(psi) = c - mean(c)",
    "elastic": f"{COMMON}, a = 0.2 in [0, inf]; hidden w vector; let strain = sym(grad(w)) - a*c*[[1, 0], [0, 0]]; "
               f"let stress = 1.5*tr(strain)*I + 2*strain; {ENERGY} + tr(dot(stress, strain))/2; "
               "dt(c) = M*lap(vary(f, c)); solve w: div(stress) = 0",
}

# The side, the frames, the time between them, and the noise as a share of the spread.
FILMS = ((64, 80, 0.5, NOISE), (256, 80, 0.5, NOISE), (256, 80, 0.5, 0), (128, 7, 10, NOISE))


def film(model: Path, side: int, frames: int, interval: float, noise: float) -> Path:
    """Frames of c alone, from after its first roughness has gone."""
    made, data, skipped = model.with_suffix(""), model.with_suffix(".npz"), int(np.ceil(5 / interval))
    succeed(REEL, "simulate", model, "--size", f"{side}x{side}", "--steps", skipped + frames - 1, "--dt", interval,
            "--time-scheme", "adaptive", "--space-order", 8, "-o", made)
    c = np.load(made / "c.npy")[skipped:]
    c += noise * c.std() * np.random.default_rng(0).standard_normal(c.shape)
    np.savez(data, c=c, t=interval * np.arange(frames), x=np.arange(side), y=np.arange(side))
    shutil.rmtree(made)
    return data


def against_none(folder: Path, _: bool) -> None:
    paths = {name: folder / f"{name}.reel" for name in MODELS}
    for name, path in paths.items():
        path.write_text(MODELS[name].replace("; ", "\n"), encoding="utf-8")
    rows = []
    for side, frames, interval, noise in FILMS:
        runs = side_by_side({name: (REEL, "fit", path, film(path, side, frames, interval, noise), "--set", "M=2,kappa=1", "--json")
                             for name, path in paths.items()})
        none, electric, elastic = (run.seconds for run in runs.values())
        methods = {json.JSONDecoder().raw_decode(run.output[run.output.index("{"):])[0]["method"] for run in runs.values()}
        worst = max(max(errors(run.output, dict(M=1, kappa=2))) for run in runs.values())
        rows.append([f"{side}² × {frames}", f"{noise:.0%}", ", ".join(sorted(methods)), none, electric / none, elastic / none,
                     f"{worst:.0e}"])
    table("potentials", ["Cells × frames", "Noise", "Method", "Without a potential, seconds", "Electric, over that",
                         "Elastic, over that", "Worst error of M and κ"], rows)
