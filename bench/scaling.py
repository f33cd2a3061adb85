"""Projects a job's time on many cores, by replaying its measured schedule."""
import heapq
from functools import partial
from pathlib import Path
from typing import NamedTuple

import films
from harness import REEL, built_in, figures, in_pairs, sintering, succeed, table

CORES = 128

# Assumed, not measured. Each loop costs a wake-up and a wait for the last thread; the threads are started once, as a binary tree.
SECONDS_PER_LOOP, SECONDS_TO_START = 100e-6, 2e-3

# Assumed: what two sockets of 12 DDR5 channels sustain. `exact` reads each byte of the files once, and `reel` twice.
BYTES_PER_SECOND = 700e9

# The Gaussian projection's traffic, in sizes of the files, which hold four arrays. Whole frames outgrow a core's share of the cache:
# T's two changing columns are written and read three times over on their way through the transform. The product writes and reads all
# 34 columns, and passes over its results, a hundredth of their size, twice for each 256 of the 250,000 cells.
GAUSSIAN_CROSSINGS = 2 + 2 * 6 / 4 + 34 / 4 * (2 + 0.01 * 2 * 250_000 / 256)

SHARDS = 96


class Loop(NamedTuple):
    threads: int
    items: list[float]  # seconds


def finish(loop: Loop) -> float:
    """When the last item ends, if each goes in order to the first thread that is free."""
    free = [0.0] * loop.threads
    for seconds in loop.items:
        heapq.heapreplace(free, free[0] + seconds)
    return max(free) + SECONDS_PER_LOOP


class Trace(NamedTuple):
    serial: float  # seconds
    loops: list[Loop]
    megabytes: float

    @property
    def main(self) -> Loop:
        return max(self.loops, key=lambda loop: sum(loop.items))


def trace(path: Path, *command: object) -> Trace:
    run = succeed("env", f"REEL_SCHEDULE={path}", *command, "--threads", CORES)
    rows = [[int(word) for word in line.split()] for line in path.read_text().splitlines()]
    loops = [Loop(row[0], [nanoseconds / 1e9 for nanoseconds in row[1:]]) for row in rows]
    return Trace(run.processor - sum(sum(loop.items) for loop in loops), loops, run.megabytes)


def row(name: str, one: float, job: Trace, bus: float) -> list[object]:
    others = sum(finish(loop) for loop in job.loops if loop is not job.main)
    total = job.serial + SECONDS_TO_START + others + max(finish(job.main), bus)
    return [name, one, 1e3 * job.serial, 1e3 * others, len(job.main.items), 1e3 * finish(job.main), 1e3 * bus, one / total,
            figures(job.megabytes)]


def film(folder: Path) -> list[object]:
    """The mixture of `films`. Its fit is many passes, of which the longest counts as the pass. The frames stay in the caches."""
    (folder / "film.reel").write_text(films.MIXTURE.replace("; ", "\n"), encoding="utf-8")
    data = films.save(folder / "film.npz", "c", films.mixture(25, D=1.8, chi=2.6, kappa=3.0), 25, 1)
    command = (REEL, "fit", folder / "film.reel", data, "--boundary", "periodic", "--method", "trajectory")
    one = succeed(*command, "--threads", 1).processor
    return row("Instead a film of 128² × 9 frames, by `trajectory`", one, trace(folder / "film.txt", *command), bus=0.0)


def project(folder: Path, full: bool) -> None:
    frames = 1000 if full else 40
    data = sintering(500, frames)
    crossing = sum(path.stat().st_size for path in data.iterdir()) / BYTES_PER_SECOND
    job = ("sintering", data, "--set", built_in("sintering")[1], "--method")
    methods = ("exact", "reel")
    alone = in_pairs(partial(succeed, REEL, "fit", *job, method, "--threads", 1) for method in methods)

    # The paper's own projection takes too long to run whole. One shard's units are measured, and stand for the others.
    shards = SHARDS if full else 8
    shard = ("compress", *job, "reel", "--projection", "gaussian", "--taylor-order", 1, "--shard", f"0/{shards}", "-o", folder / "a.sketch")
    commands = [shard, *(("fit", *job, method) for method in methods)]
    part, exact, sparse = in_pairs(partial(trace, folder / f"{i}.txt", REEL, *command) for i, command in enumerate(commands))
    loops = [Loop(CORES, loop.items * shards) if loop is part.main else loop for loop in part.loops]
    workers = min(CORES, shards * len(part.main.items))
    whole = Trace(part.serial, loops, part.megabytes / part.main.threads * workers)
    one = whole.serial + sum(sum(loop.items) for loop in loops)
    table("scaling", [f"Sintering, 500² × {frames} frames", "One core, s", "Serial, ms", "Short loops, ms", "Units", "The pass, ms",
                      "The bus, ms", f"Projected gain on {CORES} cores", "MB"], [
        row(f"`reel`, Gaussian at 1%, from 1/{shards} of the units", one, whole, GAUSSIAN_CROSSINGS * crossing),
        row("`reel`, sparse at 1%", alone[1].processor, sparse, 2 * crossing),
        row("`exact`", alone[0].processor, exact, crossing),
        film(folder)])
