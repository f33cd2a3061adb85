"""Writes the data of docs/bodies.md into the working folder, with their true values in truth.json. It needs Gmsh and meshio."""
import json
import subprocess
from pathlib import Path

import meshio
import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1, jv, jnp_zeros, y0, y1

RANDOM = np.random.default_rng(0)


def gmsh(name: str, geometry: str) -> None:
    Path(f"{name}.geo").write_text(f'SetFactory("OpenCASCADE");\n{geometry}\n')
    subprocess.run(["gmsh", "-2", f"{name}.geo", "-o", f"{name}.msh"], check=True, capture_output=True)


def cell(D: float = 4) -> dict[str, float]:
    """A round cell recovers from a bleach on one side, as a sum of the disc's modes. The background is dark."""
    t, pixels, radius = np.arange(6) * 3.0, np.arange(32.0), 13
    x, y = np.meshgrid(pixels - 15.3, pixels - 15.8, indexing="ij")
    r, angle, film = np.hypot(x, y), np.arctan2(y, x), np.full((6, 32, 32), 0.8)
    for m, share in enumerate((0.1, -0.45, -0.3, -0.15)):
        k = jnp_zeros(m, 1)[0] / radius
        film += share * jv(m, k * r) * np.cos(m * angle) * np.exp(-D * k * k * t)[:, None, None]
    np.savez("cell.npz", c=film * (r < radius) + RANDOM.normal(0, 0.01, film.shape), mask=r < radius, t=t, x=pixels, y=pixels)
    return dict(D=D)


def fin(a: float = 0.3) -> dict[str, float]:
    """A ring whose bore is suddenly heated, and whose rim is insulated. Five thermocouples follow it."""
    gmsh("fin", """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.4}; BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
        bore() = Curve In BoundingBox{-0.41, -0.41, -1, 0.41, 0.41, 1}; rim() = Curve{:}; rim() -= bore();
        Physical Surface("metal") = {3}; Physical Curve("bore") = bore(); Physical Curve("rim") = rim();
        Mesh.MeshSizeMax = 0.2; Mesh.ElementOrder = 2;""")

    def balance(k: np.ndarray) -> np.ndarray:
        return j0(0.4 * k) * y1(k) - y0(0.4 * k) * j1(k)

    def mode(k: float, r: np.ndarray) -> np.ndarray:
        return j0(k * r) * y0(0.4 * k) - y0(k * r) * j0(0.4 * k)
    trials, radii = np.linspace(0.1, 60, 600), 0.4 + (np.arange(3000) + 0.5) / 5000
    t, (x, y) = np.repeat(np.arange(1, 13) * 0.15, 5), np.tile([[0.55, 0, -0.6, -0.5, 0.4], [0, 0.75, -0.7, 0.4, -0.75]], 12)
    T = np.ones(60)
    for k in (brentq(balance, *trials[n:n + 2]) for n in np.flatnonzero(np.diff(np.sign(balance(trials))))):
        T -= (radii @ mode(k, radii)) / (radii @ mode(k, radii) ** 2) * mode(k, np.hypot(x, y)) * np.exp(-a * k * k * t)
    np.savetxt("fin.csv", np.c_[t, x, y, T + RANDOM.normal(0, 0.005, 60)], delimiter=",", header="t,x,y,T", comments="")
    return dict(a=a)


def plume(D: float = 0.05, speed: float = 0.6) -> dict[str, float]:
    """A puff drifts and spreads, and is saved at the cell centres of a mesh with a hole, as a solver would."""
    gmsh("plate", """Rectangle(1) = {0, 0, 0, 3, 2}; Disk(2) = {2.2, 0.5, 0, 0.3};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.08;""")
    mesh, rows = meshio.gmsh.read("plate.msh"), ""
    triangles = mesh.cells_dict["triangle"]
    x, y, _ = mesh.points[triangles].mean(1).T
    for n, t in enumerate(np.arange(24) * 0.05):
        c = np.exp(-((x - 1 - speed * t) ** 2 + (y - 1.1) ** 2) / (4 * D * (t + 1))) / (t + 1) + RANDOM.normal(0, 0.002, len(x))
        meshio.write_points_cells(f"plume_{n}.vtu", mesh.points, [("triangle", triangles)], cell_data=dict(c=[c]))
        rows += f'<DataSet timestep="{t:g}" file="plume_{n}.vtu"/>'
    Path("plume.pvd").write_text(f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>')
    return dict(D=D, speed=speed)


if __name__ == "__main__":
    Path("truth.json").write_text(json.dumps(dict(cell=cell(), fin=fin(), plume=plume())))
