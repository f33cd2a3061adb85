"""A fit of films.py's mixture by hand in JAX: each smoothed frame is stepped to the next, and Gauss-Newton matches them.

Usage: peer_jax.py FILM.npz D CHI KAPPA. It prints the values, and the seconds without the imports and the compiler.
"""
import json
import os
import sys
import time
from typing import Any

import jax
import numpy as np

STEPS, MOST_ITERATIONS = 50, 40

# XLA is no quicker with two threads on pictures of this size.
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
jax.config.update("jax_enable_x64", True)
xp, fft = jax.numpy, jax.numpy.fft
stored = np.load(sys.argv[1])
frames, step = stored["c"], (stored["t"][1] - stored["t"][0]) / STEPS
kx, ky = 2 * np.pi * np.fft.fftfreq(frames.shape[1], 1)[:, None], 2 * np.pi * np.fft.rfftfreq(frames.shape[2], 1)[None, :]
k2 = kx * kx + ky * ky


def misfit(logarithms: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Twice over, since jacfwd then gives the value beside the derivatives."""
    D, chi, kappa = xp.exp(logarithms)
    symbol = -D * k2 * (1 + kappa * k2) / 4
    z = step * xp.minimum(symbol, -1e-6)
    growth, phi1, phi2 = xp.exp(z), step * xp.expm1(z) / z, step * (xp.expm1(z) - z) / (z * z)

    def remainder(spectrum: Any) -> Any:
        c = fft.irfft2(spectrum).clip(1e-3, 0.999)
        potential = fft.rfft2(xp.log(c / (1 - c)) + chi * (1 - 2 * c)) + kappa * k2 * spectrum
        along_x, along_y = (1j * k * fft.rfft2(D * c * (1 - c) * fft.irfft2(1j * k * potential)) for k in (kx, ky))
        return along_x + along_y - symbol * spectrum

    def advance(_: int, spectrum: Any) -> Any:
        forcing = remainder(spectrum)
        predicted = growth * spectrum + phi1 * forcing
        return predicted + phi2 * (remainder(predicted) - forcing)

    error = xp.ravel(fft.irfft2(jax.lax.fori_loop(0, STEPS, advance, fft.rfft2(first) / (1 + (k2 / 4) ** 4))) - second)
    return error, error


def normal_equations(logarithms: Any, first: Any, second: Any) -> Any:
    jacobian, error = jax.jacfwd(misfit, has_aux=True)(logarithms, first, second)
    return jacobian.T @ xp.column_stack([jacobian, error])


point = np.log([float(word) for word in sys.argv[2:]])
of_pair = jax.jit(normal_equations).lower(point, frames[0], frames[1]).compile()
began = time.perf_counter()
for _ in range(MOST_ITERATIONS):
    system = np.sum([of_pair(point, first, second) for first, second in zip(frames, frames[1:])], axis=0)
    change = np.linalg.solve(system[:, :-1], system[:, -1])
    longest = np.abs(change).max()
    point -= change / max(1, 2 * longest)
    if longest < 2e-3:
        break
print(json.dumps({"values": np.exp(point).tolist(), "seconds": time.perf_counter() - began}))
