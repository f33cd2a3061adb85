"""Heat flow through a body on a Gmsh mesh, by scikit-fem's quadratic elements under SciPy's least_squares.

Each region has a conductivity. Heat enters the region `heater` until half the time is over, and leaves through the whole
surface. The steps are Crank and Nicolson's, with one factorisation for each solve.

Usage: peer_elements.py MESH DATA VALUE...
The values are the conductivities, in the order of the regions' names, and then the surface's. It writes noisy data of them,
fits those from three times the values, and prints the result with the seconds of the fit alone.
"""
import json
import sys
import time

import meshio
import numpy as np
import skfem
from scipy.optimize import least_squares
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass, unit_load

DURATION, READINGS, NOISE = 4.0, 40, 0.002

STEPS_PER_READING = 4


class Body:
    def __init__(self, file: str) -> None:
        read = meshio.read(file)
        kind, rank = ("tetra10", 3) if "tetra10" in read.cells_dict else ("triangle6", 2)
        make, element = (skfem.MeshTet2, skfem.ElementTetP2()) if rank == 3 else (skfem.MeshTri2, skfem.ElementTriP2())
        mesh = make(np.ascontiguousarray(read.points.T[:rank]), np.ascontiguousarray(read.cells_dict[kind].T))
        tags = read.cell_data_dict["gmsh:physical"][kind]
        regions = {name: skfem.Basis(mesh, element, elements=np.flatnonzero(tags == tag))
                   for name, (tag, _) in sorted(read.field_data.items())}
        whole = skfem.Basis(mesh, element)
        self.capacity, self.source = mass.assemble(whole), unit_load.assemble(regions["heater"])
        self.losses = [*(laplace.assemble(region) for region in regions.values()), mass.assemble(skfem.FacetBasis(mesh, element))]
        self.sensors = np.random.default_rng(0).choice(whole.N, 12, replace=False)
        self.places = whole.doflocs[:, self.sensors]

    def readings(self, values: np.ndarray, steps: int = STEPS_PER_READING) -> np.ndarray:
        step = DURATION / READINGS / steps
        loss = step / 2 * sum(value * matrix for value, matrix in zip(values, self.losses))
        factors = splu((self.capacity + loss).tocsc(), permc_spec="MMD_AT_PLUS_A", options=dict(SymmetricMode=True))
        kept, heat, rows = (self.capacity - loss).tocsr(), np.zeros(len(self.source)), []
        for reading in range(READINGS):
            for _ in range(steps):
                heat = factors.solve(kept @ heat + step * self.source * (2 * reading < READINGS))
            rows.append(heat[self.sensors])
        return np.ravel(rows)


def main() -> None:
    body, truth = Body(sys.argv[1]), np.array(sys.argv[3:], float)
    clean = body.readings(truth, 8 * STEPS_PER_READING)
    measured = clean + np.random.default_rng(1).normal(0, NOISE, clean.shape)
    times = np.repeat(DURATION / READINGS * np.arange(1, READINGS + 1), len(body.sensors))
    np.savez(sys.argv[2], T=measured, t=times, **dict(zip("xyz", np.tile(body.places, READINGS))))

    # The logarithms start at 1, which makes diff_step and the first trust region absolute.
    began = time.perf_counter()
    found = least_squares(lambda logs: body.readings(3 * truth * np.exp(logs - 1)) - measured, np.ones(len(truth)),
                          diff_step=1e-3, ftol=0.1 / measured.size)
    print(json.dumps(dict(values=list(3 * truth * np.exp(found.x - 1)), seconds=time.perf_counter() - began, nodes=len(body.source))))


if __name__ == "__main__":
    main()
