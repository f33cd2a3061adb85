"""Fits sintering with NumPy and SciPy, as Reel does: the Taylor centre from two frames, then one pass of first order.

Usage: peer_numpy.py FOLDER NAME=START,...
"""
import json
import sys
from collections.abc import Iterable

import numpy as np
import scipy.optimize

from sintering_features import NAMES, coefficients, columns


def main(folder: str, start: str) -> None:
    fields = [np.load(f"{folder}/{name}.npy", mmap_mode="r") for name in ("phi", "T", "eta0", "eta1")]
    laser, count = np.load(f"{folder}/Q.npy"), len(fields[0]) - 1

    def refit(centre: np.ndarray, frames: Iterable[int], order: int) -> np.ndarray:
        grams: list = [0, 0, 0]
        for n in frames:
            rows = columns(np, [field[n] for field in fields], [field[n + 1] for field in fields], laser, centre, order)
            grams = [gram + each @ each.T for gram, each in zip(grams, rows)]
        roots = []
        for gram in grams:
            scale = np.sqrt(np.diag(gram))
            sizes, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
            roots.append(np.sqrt(sizes.clip(0))[:, None] * vectors.T * scale / scale[-1])

        def residual(logs: np.ndarray) -> np.ndarray:
            return np.concatenate([root @ phi for root, phi in zip(roots, coefficients(np, np.exp(logs), centre, order))])

        # A series means nothing far from its centre.
        box = np.log(centre) - 0.4, np.log(centre) + 0.4
        return np.exp(scipy.optimize.least_squares(residual, np.log(centre), bounds=box, xtol=1e-14, ftol=1e-14, gtol=None).x)

    given = dict(pair.split("=") for pair in start.split(","))
    theta = np.array([float(given[name]) for name in NAMES])
    for _ in range(4):
        theta = refit(theta, (count // 2, count - 1), 2)
    theta = refit(theta, range(count), 1)
    print(json.dumps({"parameters": {name: {"value": value} for name, value in zip(NAMES, theta)}}))


if __name__ == "__main__":
    main(*sys.argv[1:])
