"""Writes the noisy data of docs/physics.md into the present folder, and their true values to truth.json."""
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import exprel

CELLS = 32
RANDOM = np.random.default_rng(0)


def waves(length: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wave numbers of a periodic square, and their squared size with 1 in place of the mean's 0."""
    along = 2 * np.pi * np.fft.fftfreq(CELLS, length / CELLS)
    kx, ky = np.meshgrid(along, along, indexing="ij")
    return kx, ky, np.where(kx**2 + ky**2 > 0, kx**2 + ky**2, 1)


def film(modes: np.ndarray, decay: np.ndarray, rest: Callable, step: float, steps: int, frames: int) -> np.ndarray:
    """The modes in each frame, by Heun's rule on all but the linear decay, which is exact."""
    kept, factor = [], np.exp(-decay * step)
    for _ in range(frames):
        kept.append(modes)
        for _ in range(steps):
            slope = rest(modes)
            modes = factor * (modes + step / 2 * slope) + step / 2 * rest(factor * (modes + step * slope))
    return np.array(kept)


def real(modes: np.ndarray) -> np.ndarray:
    return np.fft.ifft2(modes).real


def noisy(clean: np.ndarray, deviation: float) -> np.ndarray:
    return clean + RANDOM.normal(0, deviation, clean.shape)


def eddies(nu: float) -> None:
    """Eddies that decay in a periodic square, from the equation of their vorticity."""
    kx, ky, squares = waves(2 * np.pi)

    def velocity(vorticity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return real(1j * ky * vorticity / squares), real(-1j * kx * vorticity / squares)

    def carried(vorticity: np.ndarray) -> np.ndarray:
        u, v = velocity(vorticity)
        return -np.fft.fft2(u * real(1j * kx * vorticity) + v * real(1j * ky * vorticity))
    start = 8 * np.fft.fft2(RANDOM.normal(size=kx.shape)) * (kx**2 + ky**2 > 0) * np.exp(-squares / 8)
    u, v = velocity(film(start, nu * squares, carried, 0.02, 5, 40))
    places = np.arange(CELLS) * 2 * np.pi / CELLS
    np.savez("piv.npz", v_x=noisy(u, 0.005), v_y=noisy(v, 0.005), t=0.1 * np.arange(40), x=places, y=places)


def beads(D: float, K: float) -> None:
    """Beads of radius 0.5 take up a dye from a bath of three times their volume, by the modes of 200 shells."""
    edges, times = np.linspace(0, 0.5, 201), np.arange(1, 61) * 0.5
    shares = np.diff(edges**3) / 0.5**3
    conductances = 3 * D * edges[1:]**2 / 0.5**3 / np.r_[np.full(199, 0.0025), 0.00125]
    # The bath is one more cell, in which the concentration counts K times.
    differences = np.diff(np.eye(201), axis=0) / np.sqrt(np.r_[shares, 3 / K])
    rates, modes = np.linalg.eigh(differences.T @ (conductances[:, None] * differences))
    bath = np.exp(-np.outer(times, rates)) @ modes[-1]**2
    table("bath.csv", t=times, bath=noisy(bath, 0.002))


def electrodes(D: float, eps: float) -> None:
    """The charge on one of two blocking electrodes at ±1, in 120 cells that gather at both, by Scharfetter and Gummel's fluxes."""
    edges, times = (1 - np.cos(np.linspace(0, np.pi, 121))) / 2, np.geomspace(0.002, 0.5, 40)
    widths, gaps = np.diff(edges), np.diff(np.r_[0, (edges[1:] + edges[:-1]) / 2, 1])

    def slopes(ions: np.ndarray) -> np.ndarray:
        change = -np.r_[0, np.cumsum((ions[0] - ions[1]) * widths)] / eps
        return change + 2 - change @ gaps

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        ions = state.reshape(-1, 2).T
        drops = np.outer([1, -1], (slopes(ions) * gaps)[1:-1])
        fluxes = D / gaps[1:-1] * (ions[:, :-1] / exprel(drops) - ions[:, 1:] / exprel(-drops))
        return (-np.diff(fluxes, prepend=0, append=0) / widths).T.ravel()
    states = solve_ivp(rates, (0, times[-1]), np.ones(240), "LSODA", times, lband=2, uband=2, rtol=1e-6, atol=1e-8).y.T
    table("charge.csv", t=times, charge=noisy(np.array([eps * slopes(state.reshape(-1, 2).T)[0] for state in states]), 0.001))


def alloy(M: float, kappa: float, A: float) -> None:
    """A mixture separates into plates, since one of its phases is longer along x."""
    kx, ky, squares = waves(32)
    # The stress along x that a wave of c leaves, once the solid has relaxed, for Lamé's constants 1 and 1/2.
    stress = -1.5 * (ky**2 / squares)**2
    decay = M * (kx**2 + ky**2) * (kappa * squares - 1 - A * stress)

    def cubic(modes: np.ndarray) -> np.ndarray:
        return -M * (kx**2 + ky**2) * np.fft.fft2(real(modes)**3)
    start = np.fft.fft2(RANDOM.normal(size=kx.shape)) * np.exp(-3 * squares)
    np.savez("alloy.npz", c=noisy(real(film(start, decay, cubic, 0.05, 20, 60)), 0.01),
             t=np.arange(60.0), x=np.arange(32.0), y=np.arange(32.0))


def table(name: str, **columns: np.ndarray) -> None:
    np.savetxt(name, np.column_stack(list(columns.values())), "%.6g", ",", header=",".join(columns), comments="")


def write_examples() -> None:
    truths = dict(flow=dict(nu=0.02), bath=dict(D=0.002, K=4.0), layer=dict(D=1.0, eps=0.01), alloy=dict(M=0.5, kappa=3.0, A=0.3))
    eddies(**truths["flow"])
    beads(**truths["bath"])
    electrodes(**truths["layer"])
    alloy(**truths["alloy"])
    Path("truth.json").write_text(json.dumps(truths))


if __name__ == "__main__":
    write_examples()
