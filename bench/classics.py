"""Three classic equations on periodic lines, solved spectrally, so that no stencil of Reel's matches the data."""
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Classic(NamedTuple):
    rate: str
    truth: dict[str, float]
    cells: int
    length: float
    frames: int
    end: float


CLASSICS = {
    "Burgers": Classic("-a*u*dx(u) + b*dxx(u)", dict(a=1, b=0.1), 256, 16, 101, 10),
    "KdV": Classic("-a*u*dx(u) - b*dxxx(u)", dict(a=6, b=1), 512, 60, 201, 20),
    "KS": Classic("-a*u*dx(u) - b*dxx(u) - c*dxxxx(u)", dict(a=1, b=1, c=1), 1024, 32 * np.pi, 251, 100),
}


def model(name: str, folder: Path) -> Path:
    rate, truth = CLASSICS[name][:2]
    path = folder / f"{name}.reel"
    path.write_text(f"field u\nparam {', '.join(f'{key} = 0.5' for key in truth)}\nboundary periodic\ndt(u) = {rate}\n")
    return path


def solve(name: str) -> dict[str, np.ndarray]:
    """u as [t, x], with t and x. Runge-Kutta steps on an integrating factor take the linear part exactly."""
    _, truth, cells, length, frames, end = CLASSICS[name]
    x, t = np.arange(cells) * length / cells, np.linspace(0, end, frames)
    k = 2 * np.pi * np.fft.rfftfreq(cells, length / cells)
    linear, start = {
        "Burgers": (-0.1 * k**2, np.exp(-(x - 6) ** 2)),
        "KdV": (1j * k**3, 0.5 / np.cosh(0.5 * (x - 18)) ** 2 + 0.25 / np.cosh(0.125**0.5 * (x - 32)) ** 2),
        "KS": (k**2 - k**4, np.cos(x / 16) * (1 + np.sin(x / 16))),
    }[name]
    substeps = 100
    step = t[1] / substeps
    half = np.exp(linear * step / 2)

    def push(v: np.ndarray) -> np.ndarray:
        return -0.5j * truth["a"] * step * k * np.fft.rfft(np.fft.irfft(v) ** 2)

    v, u = np.fft.rfft(start), [start]
    for _ in t[1:]:
        for _ in range(substeps):
            a = push(v)
            b = push(half * (v + a / 2))
            c = push(half * v + b / 2)
            v = half**2 * (v + a / 6) + half * (b + c) / 3 + push(half**2 * v + half * c) / 6
        u.append(np.fft.irfft(v))
    return dict(u=np.array(u), t=t, x=x)
