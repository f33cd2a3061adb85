"""Runs benchmarks, and writes their tables and plots to artifacts/bench. Usage: run.py quick|full [SECTION...]"""
import os
import sys
import tempfile
import time
from pathlib import Path

import accuracy
import harness
import paper
import scaling
import speed

SECTIONS = {
    "speed": speed.against_peers, "start": speed.start_up, "kernels": speed.kernels, "host": speed.in_a_host,
    "training": paper.training, "largest": speed.largest_job, "scaling": scaling.project,
    "unseen": paper.unseen, "nanovoid": paper.nanovoid,
    "distortion": paper.distortion, "accuracy": accuracy.against_noise, "coverage": accuracy.coverage,
}
USUAL = [name for name in SECTIONS if name not in ("accuracy", "coverage")]


def main(mode: str, *names: str) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    harness.RESULTS.mkdir(parents=True, exist_ok=True)
    os.chdir(harness.BENCH.parent)
    for name in names or USUAL:
        start = time.perf_counter()
        with tempfile.TemporaryDirectory(prefix="reel-bench-") as folder:
            SECTIONS[name](Path(folder), mode == "full")
        print(f"({name} took {time.perf_counter() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
