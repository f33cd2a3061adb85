"""An aquifer's map and its band from pumping tests, against Gauss-Newton with adjoints in SciPy."""
import json
import time
from pathlib import Path

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from harness import REEL, table, typical

NOISE, PUMP_WIDTH = 0.002, 0.05
WELLS = np.random.default_rng(11).uniform(0.05, 0.95, (100, 2))
PUMPS = 0.5 + 0.33 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])
MODEL = f"""domain x in [0, 1], y in [0, 1]
field head
input pump_x, pump_y
function g(x, y) = 0
let drawn = exp(-((x - pump_x)^2 + (y - pump_y)^2)/(2*{PUMP_WIDTH}^2))/(2*pi*{PUMP_WIDTH}^2)
dt(head) = div(exp(g(x, y))*grad(head)) - drawn
at left: head = 0
at right: head = 0
at bottom: dy(head) = 0
at top: dy(head) = 0
"""


def log_conductivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A slanting bed of gravel, between a large and a small body of clay."""
    gravel = np.exp(-((y - 0.3 - 0.4 * x - 0.06 * np.sin(9 * x)) / 0.11) ** 2)
    return 1.1 * gravel - 1.2 * np.exp(-55 * ((x - 0.3) ** 2 + (y - 0.75) ** 2)) - np.exp(-90 * ((x - 0.72) ** 2 + (y - 0.25) ** 2))


class Network:
    """Nodes on a square lattice, joined by conductances. The nodes of the left and the right side are held, and left out."""

    def __init__(self, cells: int) -> None:
        nodes, middles = np.linspace(0, 1, cells + 1), (np.arange(cells) + 0.5) / cells
        shares = np.r_[0.5, np.ones(cells - 1), 0.5]
        difference = sparse.eye(cells, cells + 1, 1, format="csc") - sparse.eye(cells, cells + 1, format="csc")
        self.drops = sparse.vstack([sparse.kron(difference[:, 1:-1], sparse.eye(cells + 1)),
                                    sparse.kron(sparse.eye(cells - 1), difference)]).tocsr()
        self.widths = np.r_[np.tile(shares, cells), np.ones((cells - 1) * cells)]
        links = [np.meshgrid(middles, nodes, indexing="ij"), np.meshgrid(nodes[1:-1], middles, indexing="ij")]
        self.x, self.y = (np.concatenate([each[axis].ravel() for each in links]) for axis in (0, 1))

        def at_nodes(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
            return np.einsum("ik,jk->ijk", along_x[1:-1], along_y).reshape(-1, along_x.shape[1])

        bells = np.exp(-0.5 * ((nodes[:, None] - PUMPS.T[:, None]) / PUMP_WIDTH) ** 2) / (np.sqrt(2 * np.pi) * PUMP_WIDTH * cells)
        self.drawn = at_nodes(bells[0], shares[:, None] * bells[1])
        self.wells = at_nodes(*np.clip(1 - cells * np.abs(nodes[:, None] - WELLS.T[:, None]), 0, None))

    def solve(self, g: np.ndarray, basis: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The heads as [pump, well]; and their derivatives along the columns of a basis, by one adjoint for each well."""
        conductances = self.widths * np.exp(g)
        factors = splu((self.drops.T @ self.drops.multiply(conductances[:, None])).tocsc(), permc_spec="MMD_AT_PLUS_A")
        heads = factors.solve(-self.drawn)
        if basis is None:
            return heads.T @ self.wells, np.empty(0)
        adjoints, flows = (self.drops @ factors.solve(self.wells)).T, conductances * (self.drops @ heads).T
        return heads.T @ self.wells, -(flows[:, None] * adjoints).reshape(-1, len(g)) @ basis


def fit_by_hand(measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The map's errors and its band. The prior is a sum of cosines, whose size and reach were chosen by hand."""
    network, waves = Network(64), np.pi * np.arange(16)
    along_x, along_y = (0.42 * np.exp(-(0.045 * waves) ** 2) * np.cos(np.outer(place, waves)) for place in (network.x, network.y))
    basis = (along_x[:, :, None] * along_y[:, None]).reshape(len(along_x), -1)
    weights = np.zeros(basis.shape[1])
    for _ in range(30):
        heads, slopes = network.solve(basis @ weights, basis)
        root = linalg.cholesky(slopes.T @ slopes / NOISE**2 + np.eye(len(weights)), lower=True)
        step = linalg.cho_solve((root, True), slopes.T @ (measured - heads).ravel() / NOISE**2 - weights)
        longest = np.abs(basis @ step).max()
        weights += step / max(1, longest)
        if longest < 0.02:
            break
    band = np.linalg.norm(linalg.solve_triangular(root, basis.T, lower=True), axis=0)
    return basis @ weights - log_conductivity(network.x, network.y), band


def against_adjoints(folder: Path, _: bool) -> None:
    fine = Network(256)
    heads = fine.solve(log_conductivity(fine.x, fine.y))[0]
    heads += np.random.default_rng(0).normal(0, NOISE, heads.shape)
    (folder / "aquifer.reel").write_text(MODEL, encoding="utf-8")
    files = [folder / f"test{number}.csv" for number in range(len(PUMPS))]
    for file, pump, own in zip(files, PUMPS, heads):
        rows = np.column_stack([WELLS, own, np.broadcast_to(pump, WELLS.shape)])
        np.savetxt(file, rows, delimiter=",", header="x,y,head,pump_x,pump_y", comments="")

    began = time.perf_counter()
    theirs = fit_by_hand(heads)
    seconds = time.perf_counter() - began
    run = typical(REEL, "fit", folder / "aquifer.reel", *files, "--steady", "--json")
    learned = json.JSONDecoder().raw_decode(run.output[run.output.index("{"):])[0]["functions"]["g"]
    ours = np.array(learned["values"]) - log_conductivity(*np.meshgrid(*learned["points"], indexing="ij")), np.array(learned["stderr"])

    def row(name: str, taken: float, errors: np.ndarray, band: np.ndarray) -> list[object]:
        return [name, taken, taken / seconds, float(np.sqrt(np.mean(errors**2))), f"{np.mean(np.abs(errors) <= 2 * band):.0%}"]

    table("wells", ["100 wells, 8 tests", "Seconds", "Over SciPy", "Error of the map", "Within two bands"],
          [row("SciPy, without its imports", seconds, *theirs), row("Default fit", run.seconds, *ours)])
