"""The paper's recipe in PyTorch, on one thread in float64. Prints the seconds of preprocessing and of the epochs.

Usage: peer_torch.py FOLDER NAME=START,... RATIO
"""
import sys
import time

import numpy as np
import torch

from sintering_features import NAMES, coefficients, columns

ORDER, SEARCH_EPOCHS, EPOCHS, BLOCK = 4, 10, 100, 512


def project(frames: list[list[torch.Tensor]], ratio: float) -> list[list[torch.Tensor]]:
    """T goes to the frequency domain. One P, drawn in blocks, then multiplies all frames at once."""
    cells = frames[0][0].shape[1]
    side, kept = round(cells**0.5), round(ratio * cells)
    for frame in frames:
        spectrum = torch.fft.fft2(frame[1].reshape(-1, side, side), norm="ortho")
        frame[1] = (spectrum.real - spectrum.imag).reshape(-1, cells)
    parts = [part.reshape(-1, cells) for frame in frames for part in frame]
    stacked = torch.cat(parts)
    blocks = [stacked @ torch.randn(cells, min(BLOCK, kept - top)).double() for top in range(0, kept, BLOCK)]
    projected = iter((torch.cat(blocks, 1) / kept**0.5).split([len(part) for part in parts]))
    return [[next(projected).reshape(len(part), -1) for part in frame] for frame in frames]


def train(frames: list[list[torch.Tensor]], centre: torch.Tensor, rate: float, epochs: int) -> float:
    logs = centre.log().requires_grad_()
    signals = [sum(float(frame[e][-1].square().sum()) for frame in frames) for e in range(3)]
    optimizer, total = torch.optim.SGD([logs], lr=rate), 0.0
    for _ in range(epochs):
        total = 0.0
        for frame in frames:
            phis = coefficients(torch, logs.exp(), centre, ORDER)
            loss = torch.stack([(phi @ rows).square().sum() / size for phi, rows, size in zip(phis, frame, signals)]).sum()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += float(loss)
    return total if np.isfinite(total) else np.inf


def main(folder: str, start: str, ratio: str) -> None:
    torch.set_num_threads(1)
    given = dict(pair.split("=") for pair in start.split(","))
    centre = torch.tensor([float(given[name]) for name in NAMES], dtype=torch.float64)
    *fields, laser = (torch.from_numpy(np.load(f"{folder}/{name}.npy")) for name in ("phi", "T", "eta0", "eta1", "Q"))
    began = time.perf_counter()
    frames = [columns(torch, [field[n] for field in fields], [field[n + 1] for field in fields], laser, centre, ORDER)
              for n in range(len(fields[0]) - 1)]
    frames = project(frames, float(ratio)) if float(ratio) < 1 else frames
    prepared = time.perf_counter()
    best = min((10.0**-k for k in range(1, 6)), key=lambda rate: train(frames, centre, rate, SEARCH_EPOCHS))
    train(frames, centre, best, EPOCHS)
    print(prepared - began, time.perf_counter() - prepared)


if __name__ == "__main__":
    main(*sys.argv[1:])
