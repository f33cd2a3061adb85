"""Whole processes against their peers and limits, and the kernels against the libraries under them."""
import re
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import scipy.io

import classics
from harness import BENCH, REEL, built_in, errors, internal, succeed, table, typical


def sintering(folder: Path, size: int, frames: int) -> Path:
    succeed(REEL, "simulate", "sintering", "--size", f"{size}x{size}", "--steps", frames - 1, "--dt", 0.001,
            "--set", "laser=2.5", "-o", folder / f"run{size}")
    return folder / f"run{size}"


def against_numpy(folder: Path, full: bool) -> None:
    frames = 400 if full else 100
    (truth, start), data = built_in("sintering"), sintering(folder, 400, frames)
    fit = (REEL, "fit", "sintering", data, "--set", start, "--json")
    runs = {"NumPy": succeed(sys.executable, "-B", BENCH / "peer_numpy.py", data, start), "default": typical(*fit)}
    runs |= {method: typical(*fit, "--method", method) for method in ("reel", "exact")}
    table("speed", [f"400² x {frames} frames", "seconds", "times NumPy", "MB", "worst error"],
          [[name, run.seconds, runs["NumPy"].seconds / run.seconds, run.megabytes, max(errors(run.output, truth))]
           for name, run in runs.items()])

    # What a pass over two frames costs, start-up and pilot included, is taken as serial.
    exact = (*fit, "--method", "exact", "--threads")
    one, many, serial = typical(*exact, 1), succeed(*exact, 16), typical(*exact, 1, "--slice", f"t=-{frames // 100 + 1}:")
    share, worker = serial.seconds / one.seconds, (many.megabytes - one.megabytes) / 15
    few = succeed(*fit, "--method", "reel", "--slice", f"t=:{frames // 10}")
    table("scaling", ["exact", "value"], [
        ["gain from the second core", one.seconds / typical(*exact, 2).seconds], ["serial share", share],
        ["MB for each further worker", worker], ["projected gain on 128 cores", 1 / (share + (1 - share) / 128)],
        ["projected MB on 128 cores", one.megabytes + 127 * worker], ["reel's MB at a tenth of the frames", few.megabytes]])


def plain_read(data: Path) -> float:
    start, buffer = time.perf_counter(), bytearray(1 << 20)
    for path in data.iterdir():
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    return time.perf_counter() - start


def largest_job(folder: Path, full: bool) -> None:
    frames = 1000 if full else 100
    (truth, start), data = built_in("sintering"), sintering(folder, 500, frames)
    read = statistics.median(plain_read(data) for _ in range(3))
    fit = (REEL, "fit", "sintering", data, "--set", start, "--json")
    run = typical(*fit)
    rows = [["plain read", read, 1.0, "", ""],
            ["default", run.seconds, run.seconds / read, run.megabytes, max(errors(run.output, truth))]]
    if full:
        dense = succeed(*fit, "--method", "reel", "--projection", "gaussian", "--ratio", 0.1, "--slice", "t=-21:")
        rows.append(["gaussian at 10%, 20 frames", dense.seconds, "", dense.megabytes, max(errors(dense.output, truth))])
    table("largest", [f"500² x {frames} frames", "seconds", "times the read", "MB", "worst error"], rows)


def start_up(folder: Path, _: bool) -> None:
    python = typical(sys.executable, "-c", "import numpy, scipy.optimize", repeats=9).seconds
    rows = []
    for name in classics.CLASSICS:
        arrays = classics.solve(name)
        scipy.io.savemat(folder / "clean.mat", arrays, do_compression=True)
        arrays["u"] += 0.1 * arrays["u"].std() * np.random.default_rng(0).standard_normal(arrays["u"].shape)
        scipy.io.savemat(folder / "noisy.mat", arrays, do_compression=True)
        fit = (REEL, "fit", classics.model(name, folder))
        clean = typical(*fit, folder / "clean.mat", repeats=9).seconds
        weak = typical(*fit, folder / "noisy.mat", "--method", "weak", repeats=9).seconds
        rows.append([name, clean, clean / python, weak / clean])
    table("start", ["equation", "default fit, seconds", "over Python's imports", "weak at 10% noise, over it"], rows)


def kernels(_: Path, full: bool) -> None:
    rows = internal("kernels", full)
    times = {(row["benchmark"], row["case"]): float(row["milliseconds"]) for row in rows}
    peers = dict(Decompose="BareFftw", Project="BareGemm", PushNative="PushManaged", ExactFrame="Stencils",
                 SparseFrame="Stencils", GaussianFrame="Stencils")
    table("kernels", ["benchmark", "case", "ms", "times its peer", "bytes allocated"],
          [[name, case, ms, ms / times[peers[name], case] if name in peers else "", row["allocated"]]
           for ((name, case), ms), row in zip(times.items(), rows)])


def in_a_host(folder: Path, _: bool) -> None:
    native = BENCH.parent / "artifacts/native"
    succeed("cmake", "-S", native / "examples", "-B", folder, f"-DCMAKE_PREFIX_PATH={native}")
    succeed("cmake", "--build", folder, "--target", "phase_field")
    found = [re.findall(r"took (\S+) s.* added (\S+)%", succeed(folder / "phase_field").output)[0] for _ in range(5)]
    table("host", ["solving, seconds", "learning adds, %"], [[statistics.median(map(float, each)) for each in zip(*found)]])
