"""Two materials under a simulated microscope, solved by Fourier collocation.

Run as a script, it writes the pictures of docs/micrographs.md into the given or the present folder, and their true values
to truth.json.
"""
import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile
from scipy import fft, ndimage
from scipy.integrate import solve_ivp

VOIDS = dict(M=0.8, gamma=0.25, width=2.0)
NECK = dict(B=0.25, eps_phi=8, eps_eta=2, L=1, D_vol=0.04, D_vap=0.005, D_surf=1.6, D_gb=0.5)
SHOWN = ("B", "eps_phi", "D_vol", "D_vap", "D_surf")  # Those of NECK that the density shows.
FRAMES = 6
LENS = 0.8  # The deviation of the blur, in pixels.


class Grid:
    """Periodic unit cells, for arrays that end in [y, x]."""

    def __init__(self, rows: int, columns: int) -> None:
        self.y, self.x = np.indices((rows, columns))
        self.waves = 2j * np.pi * np.array(np.meshgrid(fft.fftfreq(rows), fft.rfftfreq(columns), indexing="ij"))
        self.laplacian = np.sum(self.waves**2, 0).real

    def lap(self, u: np.ndarray) -> np.ndarray:
        return fft.irfft2(self.laplacian * fft.rfft2(u))

    def div_grad(self, mobility: np.ndarray, potential: np.ndarray) -> np.ndarray:
        flux = mobility * fft.irfft2(self.waves * fft.rfft2(potential))
        return fft.irfft2(np.sum(self.waves * fft.rfft2(flux), 0))


def evolve(rates: Callable[[np.ndarray], list[np.ndarray]], start: list[np.ndarray], interval: float) -> np.ndarray:
    """The fields as [field, t, y, x]."""
    shape, times = np.shape(start), interval * np.arange(FRAMES)
    run = solve_ivp(lambda _, state: np.ravel(rates(state.reshape(shape))), (0, times[-1]), np.ravel(start), "RK23", times, atol=1e-5)
    return np.moveaxis(run.y.reshape(*shape, FRAMES), -1, 1)


def step(eta: np.ndarray) -> np.ndarray:
    return eta * eta * (3 - 2 * eta)


def voids(interval: float, M: float, gamma: float, width: float) -> np.ndarray:
    """eta as [t, y, x]. A beam makes vacancies in the metal, and two lobed voids grow by taking them up."""
    grid, kappa, W = Grid(40, 40), 3 * gamma * width, 6 * gamma / width

    def rates(fields: np.ndarray) -> list[np.ndarray]:
        c, eta = fields
        mu = 2 * (c - step(eta))
        return [M * grid.lap(mu) + 0.005 * (1 - step(eta)), kappa * grid.lap(eta) + eta * (1 - eta) * (6 * mu - 2 * W * (1 - 2 * eta))]

    def void(x: float, y: float, radius: float, lobes: int) -> np.ndarray:
        place = grid.x - x + 1j * (grid.y - y)
        return (1 + np.tanh((radius * (1 + 0.2 * np.cos(lobes * np.angle(place) + 1)) - abs(place)) / width)) / 2

    first = void(13, 14, 7.5, 3) + void(29, 28, 5, 2)
    return evolve(rates, [step(first), first], interval)[1]


def neck(interval: float, B: float, eps_phi: float, eps_eta: float, L: float,
         D_vol: float, D_vap: float, D_surf: float, D_gb: float) -> np.ndarray:
    """The density as [t, y, x]. Two particles touch, and a neck grows between them at one temperature."""
    grid, A = Grid(20, 28), 4

    def rates(fields: np.ndarray) -> list[np.ndarray]:
        phi, eta = fields[0], fields[1:]
        squares, cubes = np.sum(eta * eta, 0), np.sum(eta * eta * eta, 0)
        solid = phi * phi * phi * (10 - 15 * phi + 6 * phi * phi)
        mobility = D_vol * solid + D_vap * (1 - solid) + D_surf * (phi * (1 - phi))**2 + 2 * D_gb * eta[0] * eta[1]
        curvatures = grid.lap(fields)
        mu = 2 * A * phi * (1 - phi) * (1 - 2 * phi) + B * (2 * phi - 6 * squares + 4 * cubes) - eps_phi * curvatures[0]
        drive = 12 * B * eta * (1 - phi - (2 - phi) * eta + squares) - eps_eta * curvatures[1:]
        return [grid.div_grad(mobility, mu), *(-L * drive)]

    grains = [(1 - np.tanh((np.hypot(grid.x - x, grid.y - 9.5) - 5.5) / 2)) / 2 for x in (8, 19)]
    return evolve(rates, [grains[0] + grains[1], *grains], interval)[0]


def photograph(brightness: np.ndarray, drift: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The counts in each pixel, through the lens, on a stage that stands at drift[t] = (y, x)."""
    spectra = [ndimage.fourier_shift(ndimage.fourier_gaussian(fft.fft2(frame), LENS), by) for frame, by in zip(brightness, drift)]
    return random.poisson(fft.ifft2(spectra).real).astype(np.uint16)


def save(path: Path, stack: np.ndarray, interval: float) -> None:
    tifffile.imwrite(path, stack, imagej=True, resolution=(1, 1), metadata=dict(axes="TYX", finterval=interval, unit="nm"))


def main(folder: Path) -> None:
    random = np.random.default_rng(0)
    drift = np.cumsum([(0, 0), *random.normal((0.3, -0.4), 0.3, (FRAMES - 1, 2))], 0)
    save(folder / "voids.tif", photograph(1000 * np.exp(0.6 * step(voids(5, **VOIDS))), drift, random), 5)
    save(folder / "neck.tif", photograph(20000 * np.exp(-neck(8, **NECK)), np.zeros((FRAMES, 2)), random), 8)
    (folder / "truth.json").write_text(json.dumps(dict(voids=VOIDS, neck={name: NECK[name] for name in SHOWN})))


if __name__ == "__main__":
    main(Path(*sys.argv[1:]))
