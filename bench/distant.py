"""A fit of frames that lie far apart, against the time that NumPy takes to simulate the same run once.

Usage as the peer: distant.py FOLDER STEPS NAME=VALUE,...
"""
import json
import sys
from pathlib import Path

import numpy as np

from sintering_features import STEP, laplacian

FIELDS = ("phi", "T", "eta0", "eta1")


def rates(fields: list[np.ndarray], laser: np.ndarray, p: dict[str, float]) -> list[np.ndarray]:
    """The built-in sintering model on a periodic grid of unit cells."""
    phi, temperature, *grains = fields
    squares, cubes, total = sum(g * g for g in grains), sum(g * g * g for g in grains), sum(grains)
    potential = 32 * phi * (1 - phi) * (1 - 2 * phi) + p["B"] * (2 * phi - 6 * squares + 4 * cubes)
    potential -= p["eps_phi"] * laplacian(np, phi)
    solid, coldness = phi * phi * phi * (10 + phi * (6 * phi - 15)), 1 / temperature
    places = {"vol": solid, "vap": 1 - solid, "surf": phi * (1 - phi), "gb": total * total - squares}
    mobility = coldness * sum(p[f"D_{way}"] * np.exp(-p[f"Q_{way}"] * coldness) * place for way, place in places.items())
    inflow = np.zeros_like(phi)
    for axis in (0, 1):
        across = (mobility + np.roll(mobility, -1, axis)) * (np.roll(potential, -1, axis) - potential) / 2
        inflow += across - np.roll(across, 1, axis)
    pulls = [p["eps_eta"] * laplacian(np, g) - 12 * p["B"] * g * (1 - phi - (2 - phi) * g + squares) for g in grains]
    return [inflow, (p["k"] * laplacian(np, temperature) + laser) / p["Cp"], *(p["L"] * pull for pull in pulls)]


def simulate(folder: str, steps: str, values: str) -> None:
    """Steps from the first frame by Euler's method, and prints how far it ends from the last."""
    stored = [np.load(f"{folder}/{name}.npy") for name in FIELDS]
    fields, laser = [frames[0] for frames in stored], np.load(f"{folder}/Q.npy")
    parameters = {name: float(value) for name, value in (pair.split("=") for pair in values.split(","))}
    for _ in range(int(steps)):
        fields = [field + STEP * rate for field, rate in zip(fields, rates(fields, laser, parameters))]
    print(json.dumps(max(float(np.abs(field - frames[-1]).max()) for field, frames in zip(fields, stored))))


def against_simulation(folder: Path, _: bool) -> None:
    # The peer's own process must not pay for loading the harness.
    from harness import REEL, built_in, errors, succeed, table, typical
    from speed import LINEAR

    (truth, start), steps, data = built_in("sintering"), 1000, folder / "frames"
    succeed(REEL, "simulate", "sintering", "--size", "64x64", "--steps", steps, "--every", 100, "--dt", STEP, "-o", data)
    peer = typical(sys.executable, "-B", __file__, data, steps, ",".join(f"{k}={v}" for k, v in truth.items()))
    if not float(peer.output) < 1e-8:
        raise RuntimeError(f"NumPy's simulation ends {peer.output.strip()} away from Reel's")
    fit = succeed(REEL, "fit", "sintering", data, "--set", start, "--json")
    table("distant", ["100 steps apart", "Default fit, seconds", "One simulation in NumPy", "Over NumPy", "Worst error of B, L, k and Cp"],
          [["64² × 11 frames", fit.seconds, peer.seconds, fit.seconds / peer.seconds,
            f"{max(errors(fit.output, {name: truth[name] for name in LINEAR})):.0e}"]])


if __name__ == "__main__":
    simulate(*sys.argv[1:])
