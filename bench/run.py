"""Runs benchmarks, and writes their tables and plots to artifacts/bench. Usage: run.py [--full] [--paste] [SECTION...]"""
import argparse
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

import accuracy
import bands
import distant
import elements
import experiments
import films
import functions
import harness
import libraries
import noises
import paper
import paste
import points
import potentials
import scaling
import speed
import spoiled
import wells

# Those of docs/performance.md and docs/clusters.md. Neighbours share their simulated frames.
USUAL = {
    "machine": speed.machine, "speed": speed.against_peers, "noisy": speed.noisy_frames, "paths": speed.compiled_gains,
    "distant": distant.against_simulation, "films": films.against_peers, "wells": wells.against_adjoints,
    "potentials": potentials.against_none,
    "start": speed.start_up, "kernels": speed.kernels, "host": speed.in_a_host,
    "points": points.against_a_grid, "mesh-host": points.in_a_host,
    "training": paper.training, "largest": speed.largest_job, "scaling": scaling.project,
    "unseen": paper.unseen, "nanovoid": paper.nanovoid, "distortion": paper.distortion, "libraries": libraries.against_mkl,
}
SECTIONS = USUAL | {
    "accuracy": accuracy.against_noise, "trust": spoiled.survey,
    "experiments": experiments.against_scipy, "experiments-size": experiments.at_ten_times,
    "elements": elements.against_scikit_fem,
    "experiments-trust": noises.survey, "functions": functions.against_noise, "bands": bands.survey,
}


def measure(name: str, full: bool, pastes: bool) -> bool:
    """False if the section failed, which costs the others nothing."""
    start = time.time()
    try:
        with tempfile.TemporaryDirectory(prefix="reel-bench-") as folder:
            SECTIONS[name](Path(folder), full)
    except RuntimeError:
        traceback.print_exc()
        return False
    if pastes:
        paste.into_docs(since=start)
    print(f"({name} took {time.time() - start:.0f} s)", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="take the paper's sizes")
    parser.add_argument("--paste", action="store_true", help="put the results into the docs")
    parser.add_argument("sections", nargs="*")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    harness.RESULTS.mkdir(parents=True, exist_ok=True)
    os.chdir(harness.BENCH.parent)
    if failed := [name for name in options.sections or USUAL if not measure(name, options.full, options.paste)]:
        sys.exit(f"these benchmarks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
