"""Fits of a few noisy pictures that lie far apart: a separating mixture against JAX, and a crystal against its simulation."""
import json
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import fft

from harness import BENCH, REEL, errors, succeed, table, typical

SIZE, FRAMES, NOISE = 128, 9, 0.02
MIXTURE = ("field c; param D = 1 in [0, inf], chi = 2.3 in [0, inf], kappa = 4.5 in [0, inf]; "
           "dt(c) = div(D*c*(1 - c)*grad(log(c/(1 - c)) + chi*(1 - 2*c) - kappa*lap(c)))")
CRYSTAL = ("field n; param M = 0.6 in [0, inf], r = -0.2, q = 0.96 in [0, inf]; "
           "dt(n) = M*lap(r*n + q^4*n + 2*q^2*lap(n) + lap(lap(n)) + n^3)")

Spectrum = Callable[[np.ndarray], np.ndarray]


def wave_numbers(spacing: float) -> tuple[np.ndarray, np.ndarray]:
    return 2 * np.pi * fft.fftfreq(SIZE, spacing)[:, None], 2 * np.pi * fft.rfftfreq(SIZE, spacing)[None, :]


def speckle(mean: float, deviation: float, weights: np.ndarray) -> np.ndarray:
    pattern = fft.irfft2(weights * fft.rfft2(np.random.default_rng(1).normal(size=(SIZE, SIZE))))
    return mean + deviation * pattern / pattern.std()


def simulate(symbol: np.ndarray, remainder: Spectrum, start: np.ndarray, interval: float, steps: int) -> np.ndarray:
    """The frames of v' = symbol·v + remainder(v) in Fourier space, by exponential time differencing of second order."""
    step = interval / steps
    z = step * np.where(np.abs(symbol) < 1e-6, -1e-6, symbol)
    growth, phi1, phi2 = np.exp(step * symbol), step * np.expm1(z) / z, step * (np.expm1(z) - z) / (z * z)
    frames, spectrum = [start], fft.rfft2(start)
    while len(frames) < FRAMES:
        for _ in range(steps):
            forcing = remainder(spectrum)
            spectrum = growth * spectrum + phi1 * forcing
            spectrum += phi2 * (remainder(spectrum) - forcing)
        frames.append(fft.irfft2(spectrum))
    return np.array(frames)


def mixture(interval: float, D: float, chi: float, kappa: float) -> np.ndarray:
    kx, ky = wave_numbers(1)
    k2 = kx * kx + ky * ky
    symbol = -D * k2 * (1 + kappa * k2) / 4

    def remainder(spectrum: np.ndarray) -> np.ndarray:
        c = fft.irfft2(spectrum)
        potential = fft.rfft2(np.log(c / (1 - c)) + chi * (1 - 2 * c)) + kappa * k2 * spectrum
        along_x, along_y = (1j * k * fft.rfft2(D * c * (1 - c) * fft.irfft2(1j * k * potential)) for k in (kx, ky))
        return along_x + along_y - symbol * spectrum
    return simulate(symbol, remainder, speckle(0.5, 0.06, np.exp(-3 * k2)), interval, 100)


def crystal(interval: float, spacing: float, M: float, r: float, q: float) -> np.ndarray:
    kx, ky = wave_numbers(spacing)
    k2 = kx * kx + ky * ky
    start = speckle(0.27, 0.08, np.exp(-8 * (np.sqrt(k2) - q) ** 2))
    return simulate(-M * k2 * (r + (q * q - k2) ** 2), lambda v: -M * k2 * fft.rfft2(fft.irfft2(v) ** 3), start, interval, 60)


def save(path: Path, name: str, frames: np.ndarray, interval: float, spacing: float) -> Path:
    """The noise has another seed than the start, whose pattern it would otherwise repeat."""
    noisy = frames + np.random.default_rng(2).normal(0, NOISE * frames.std(), frames.shape)
    t, x, y = (step * np.arange(count) for step, count in zip((interval, spacing, spacing), frames.shape))
    np.savez(path, t=t, x=x, y=y, **{name: noisy})
    return path


def against_peers(folder: Path, _: bool) -> None:
    rows: list[list[object]] = []

    def compare(job: str, model: str, truth: dict[str, float], peer: str, seconds: float, *arguments: object) -> None:
        (folder / "model.reel").write_text(model.replace("; ", "\n"), encoding="utf-8")
        fit = typical(REEL, "fit", folder / "model.reel", *arguments, "--json")
        rows.append([job, fit.seconds, peer, seconds, fit.seconds / seconds, f"{max(errors(fit.output, truth)):.0e}"])

    python = Path(os.environ.get("REEL_CONDA", "artifacts/conda"), "jax/bin/python")
    if python.exists():
        truth = dict(D=1.8, chi=2.6, kappa=3.0)
        frames = mixture(25, **truth)
        whole, part = save(folder / "whole.npz", "c", frames, 25, 1), save(folder / "part.npz", "c", frames[:, 9:109, 15:115], 25, 1)
        found = json.loads(succeed(python, "-B", BENCH / "peer_jax.py", whole, 1, 2.3, 4.5).output.splitlines()[-1])
        if not np.allclose(found["values"], list(truth.values()), rtol=0.02):
            raise RuntimeError(f"JAX found {found['values']}")
        compare("A mixture, 128²", MIXTURE, truth, "JAX's fit", found["seconds"], whole, "--boundary", "periodic")
        compare("The same, cropped to 100²", MIXTURE, truth, "JAX's fit of the whole", found["seconds"], part)
    else:
        print(f"skipped the mixture: there is no {python}; with micromamba on PATH, './build.sh bench' installs JAX")

    truth, spacing, began = dict(M=1.0, r=-0.25, q=1.0), np.pi / 4, time.perf_counter()
    frames = crystal(15, spacing, **truth)
    once = time.perf_counter() - began
    path = save(folder / "crystal.npz", "n", frames, 15, spacing)
    compare("A phase-field crystal, 128²", CRYSTAL, truth, "One simulation in NumPy", once, path, "--boundary", "periodic")
    table("films", ["Nine frames, 2% noise", "Default fit, seconds", "Peer", "Its seconds", "Over the peer", "Worst error"], rows)
