"""The paper's SGD in PyTorch, on one thread in float64. Prints, for each ratio, the processor seconds of one frame in one epoch.

Usage: peer_torch.py FOLDER NAME=START,... RATIO...
"""
import sys
import time

import numpy as np
import torch

from sintering_features import NAMES, coefficients, columns

ORDER, FRAMES, EPOCHS, LEARNING_RATE = 4, 2, 2, 1e-3


def project(rows: torch.Tensor, ratio: float) -> torch.Tensor:
    """Random signs, summed into buckets. An epoch's time depends only on how many rows are left."""
    cells = rows.shape[1]
    kept = round(ratio * cells)
    signs = 2 * torch.randint(2, (cells,)) - 1
    return rows.new_zeros(len(rows), kept).index_add_(1, torch.randint(kept, (cells,)), rows * signs)


def seconds_per_step(frames: list[list[torch.Tensor]], centre: torch.Tensor) -> float:
    logs = centre.log().requires_grad_()
    signals = [sum(float(frame[e][-1].square().sum()) for frame in frames) for e in range(3)]
    optimizer, starts = torch.optim.SGD([logs], lr=LEARNING_RATE), []
    for _ in range(1 + EPOCHS):
        starts.append(time.process_time())
        for frame in frames:
            phis = coefficients(torch, logs.exp(), centre, ORDER)
            loss = torch.stack([(phi @ rows).square().sum() / size for phi, rows, size in zip(phis, frame, signals)]).sum()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

    # The first epoch warms PyTorch up.
    return (time.process_time() - starts[1]) / (EPOCHS * len(frames))


def main(folder: str, start: str, *ratios: str) -> None:
    torch.set_num_threads(1)
    given = dict(pair.split("=") for pair in start.split(","))
    centre = torch.tensor([float(given[name]) for name in NAMES], dtype=torch.float64)
    fields = [torch.tensor(np.load(f"{folder}/{name}.npy", mmap_mode="r")[:FRAMES + 1]) for name in ("phi", "T", "eta0", "eta1")]
    laser = torch.from_numpy(np.load(f"{folder}/Q.npy"))
    frames = [columns(torch, [field[n] for field in fields], [field[n + 1] for field in fields], laser, centre, ORDER)
              for n in range(FRAMES)]
    for ratio in map(float, ratios):
        print(seconds_per_step([[project(rows, ratio) if ratio < 1 else rows for rows in frame] for frame in frames], centre))


if __name__ == "__main__":
    main(*sys.argv[1:])
