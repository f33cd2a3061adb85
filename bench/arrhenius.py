"""Writes the data of docs/statistics.md into the present folder, and their true values to truth.json.

A tracer diffuses into a metal from a surface of fixed concentration, so each profile is an error function.
"""
import json
import math
from pathlib import Path

import numpy as np

TRUTH = dict(Dref=2.0, Q=180.0, surface=1.0)  # In µm²/h at 1100 K, in kJ/mol, and as a share of the solubility.
GAS_CONSTANT, NOISE = 8.314e-3, 0.01
DEPTHS = np.arange(2, 62, 2.0)

# In kelvin and hours.
ANNEALS = [(1050, 100), (1075, 72), (1100, 48), (1125, 30), (1150, 20)]
OVENS = [(kelvin, 240) for kelvin in range(850, 1151, 50)]


def profile(kelvin: float, hours: float) -> np.ndarray:
    diffusivity = TRUTH["Dref"] * np.exp(-TRUTH["Q"] / GAS_CONSTANT * (1 / kelvin - 1 / 1100))
    return TRUTH["surface"] * np.vectorize(math.erfc)(DEPTHS / (2 * np.sqrt(diffusivity * hours)))


def save(path: str, **columns: object) -> None:
    rows = np.column_stack(np.broadcast_arrays(*map(np.asarray, columns.values())))
    np.savetxt(path, rows, "%.6g", ",", header=",".join(columns), comments="")


def main() -> None:
    random = np.random.default_rng(0)
    for folder in ("anneals", "ovens"):
        Path(folder).mkdir(exist_ok=True)
    for kelvin, hours in ANNEALS:
        save(f"anneals/{kelvin}K.csv", t=hours, x=DEPTHS, kelvin=kelvin, c=random.normal(profile(kelvin, hours), NOISE))
    for kelvin, hours in OVENS:
        save(f"ovens/{kelvin}K.csv", t=hours, x=DEPTHS, kelvin=kelvin)
    Path("truth.json").write_text(json.dumps(dict(anneal=TRUTH)))


if __name__ == "__main__":
    main()
