"""Projects a job's time on many cores, by replaying its measured schedule."""
import heapq
from pathlib import Path
from typing import NamedTuple

from harness import REEL, built_in, figures, sintering, succeed, table

CORES = 128

# Assumed, not measured. Each loop costs a wake-up and a wait for the last thread; the threads are started once, as a binary tree.
SECONDS_PER_LOOP, SECONDS_TO_START = 100e-6, 2e-3

# Assumed: what two sockets of 12 DDR5 channels sustain. `exact` reads each byte of the files once, and `reel` twice.
BYTES_PER_SECOND = 700e9

# Further traffic, in sizes of the files, which hold four arrays. Whole frames outgrow a core's share of the cache: T's two changing
# columns are written and read three times over on their way through the transform. The Gaussian product writes and reads all
# 34 columns, and passes over its results, a hundredth of their size, twice for each 256 of the 250,000 cells.
SPECTRA_CROSSINGS = 2 * 6 / 4
GAUSSIAN_CROSSINGS = 2 + SPECTRA_CROSSINGS + 34 / 4 * (2 + 0.01 * 2 * 250_000 / 256)

SHARDS = 32


class Loop(NamedTuple):
    threads: int
    items: list[float]  # seconds


def finish(loop: Loop) -> float:
    """When the last item ends, if each goes in order to the first thread that is free."""
    free = [0.0] * loop.threads
    for seconds in loop.items:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free) + SECONDS_PER_LOOP


def trace(command: tuple[object, ...], folder: Path, repeats: int) -> tuple[float, list[Loop], float]:
    """The serial seconds, the loops, and the peak MB. Each time is the least of the repeats, which drops interruptions."""
    path, serial, runs = folder / "schedule.txt", [], []
    for _ in range(repeats):
        run = succeed("env", f"REEL_SCHEDULE={path}", *command, "--threads", CORES)
        rows = [[int(word) for word in line.split()] for line in path.read_text().splitlines()]
        runs.append([Loop(row[0], [nanoseconds / 1e9 for nanoseconds in row[1:]]) for row in rows])
        serial.append(run.seconds - sum(sum(loop.items) for loop in runs[-1]))
    loops = [Loop(same[0].threads, [min(times) for times in zip(*(loop.items for loop in same))]) for same in zip(*runs)]
    return min(serial), loops, run.megabytes


def row(name: str, one: float, serial: float, loops: list[Loop], bus: float, megabytes: float) -> list[object]:
    main = max(loops, key=lambda loop: sum(loop.items))
    others = sum(finish(loop) for loop in loops if loop is not main)
    total = serial + SECONDS_TO_START + others + max(finish(main), bus)
    return [name, one, 1e3 * serial, 1e3 * others, len(main.items), 1e3 * finish(main), 1e3 * bus, one / total,
            sum(main.items) / max(finish(main), bus), figures(megabytes)]


def project(folder: Path, full: bool) -> None:
    frames = 1000 if full else 100
    data = sintering(500, frames)
    size = sum(path.stat().st_size for path in data.iterdir())
    job = ("sintering", data, "--set", built_in("sintering")[1], "--method")
    rows = []
    for name, method, crossings in (("`exact`", "exact", 1), ("`reel`, sparse at 1%", "reel", 2 + SPECTRA_CROSSINGS)):
        one = succeed(REEL, "fit", *job, method, "--threads", 1).seconds
        serial, loops, megabytes = trace((REEL, "fit", *job, method), folder, repeats=2)
        rows.append(row(name, one, serial, loops, crossings * size / BYTES_PER_SECOND, megabytes))

    # The paper's own projection takes too long to run whole. One shard's units are measured, and stand for the others.
    shard = (REEL, "compress", *job, "reel", "--projection", "gaussian", "--taylor-order", 1, "--shard", f"0/{SHARDS}")
    serial, loops, megabytes = trace((*shard, "-o", folder / "part.sketch"), folder, repeats=1)
    main = max(loops, key=lambda loop: sum(loop.items))
    loops[loops.index(main)] = Loop(CORES, main.items * SHARDS)
    one = serial + sum(sum(loop.items) for loop in loops)
    bus = GAUSSIAN_CROSSINGS * size / BYTES_PER_SECOND
    rows.append(row(f"`reel`, Gaussian at 1%, from 1/{SHARDS}", one, serial, loops, bus, megabytes / main.threads * CORES))
    table("scaling", [f"500² × {frames} frames", "One core, s", "Serial, ms", "Short loops, ms", "Units", "The pass, ms", "The bus, ms",
                      f"Gain on {CORES} cores", "In the pass alone", "MB"], rows)
