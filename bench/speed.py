"""Whole processes against their peers and limits, and the kernels against the libraries under them."""
import json
import os
import re
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

import classics
from harness import BENCH, REEL, built_in, errors, in_pairs, internal, side_by_side, sintering, succeed, table, typical

# The parameters of sintering that noisy or distant frames still determine well.
LINEAR = ("B", "L", "k", "Cp")


def machine(_: Path, full: bool) -> None:
    facts = json.JSONDecoder().raw_decode(succeed(REEL, "doctor", "--json").output)[0]
    names = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or ["unknown"]
    table("machine", ["Processor", "Cores", "Kernel", "Libraries", "Load at the start", "Sizes"],
          [[names[0], facts["threads"], facts["kernel"], f"{facts['fft']}, {facts['blas']}", f"{os.getloadavg()[0]:.1f}",
            "full" if full else "quick"]])


def c_peer(folder: Path, name: str, *flags: str) -> Path:
    succeed("gcc", "-O3", *flags, "-ffast-math", "-fopenmp", "-Wall", "-Wextra", "-Werror", BENCH / "peer_c.c", "-lm", "-o", folder / name)
    return folder / name


def against_peers(folder: Path, full: bool) -> None:
    frames = 400 if full else 40
    (truth, start), data = built_in("sintering"), sintering(400, frames)
    fit = (REEL, "fit", "sintering", data, "--set", start, "--json", "--method")
    widest = c_peer(folder, "widest", "-march=native", "-mprefer-vector-width=512")
    commands: dict[str, tuple[object, ...]] = {
        "C, mapping the files": (widest, data, 400, frames, "map"),
        "C, reading them": (widest, data, 400, frames, "read"),
        "Default": (*fit, "auto"),
        "`exact`": (*fit, "exact"),
        "`reel` at 1%": (*fit, "reel"),
        "`reel` at 1%, with T transformed": (*fit, "reel", "--domain", "T=frequency"),
        "`exact`, one thread": (*fit, "exact", "--threads", 1),
    }
    if "AVX-512" in succeed(REEL, "doctor").output:
        commands |= {
            "C, reading, AVX2": (c_peer(folder, "avx2", "-march=x86-64-v3"), data, 400, frames, "read"),
            "`exact`, AVX2": ("env", "REEL_KERNEL=avx2", *fit, "exact"),
        }
    runs = side_by_side(commands, 3)
    runs["NumPy"] = succeed(sys.executable, "-B", BENCH / "peer_numpy.py", data, start)
    peers = [name for name in runs if name.startswith("C,")]
    if max(float(word) for name in peers for word in runs[name].output.split()) > 1e-5:
        raise RuntimeError("the C peer's columns do not explain the rates")
    mapped, read = (runs[name].seconds for name in peers[:2])
    table("speed", [f"400² × {frames} frames", "Seconds", "Over the mapping C", "Over the reading C", "MB", "Worst error"],
          [[name, run.seconds, run.seconds / mapped, run.seconds / read, round(run.megabytes),
            "" if name in peers else f"{max(errors(run.output, truth)):.0e}"] for name, run in runs.items()])


def noisy_copy(data: Path, folder: Path) -> Path:
    """Each field gets noise of 1% of its deviation."""
    random = np.random.default_rng(0)
    for path in sorted(data.glob("*.npy")):
        array = np.load(path)
        np.save(folder / path.name, array + 0.01 * array.std() * random.standard_normal(array.shape) if array.ndim == 3 else array)
    return folder


def noisy_frames(folder: Path, full: bool) -> None:
    frames = 1000 if full else 300
    (truth, start), data = built_in("sintering"), sintering(100, frames)
    fit = succeed(REEL, "fit", "sintering", noisy_copy(data, folder), "--set", start, "--json")
    peer = succeed(sys.executable, "-B", BENCH / "peer_numpy.py", data, start).seconds
    table("noisy", ["1% noise", "Default fit, seconds", "NumPy on the clean frames", "Over NumPy", "Worst error of B, L, k and Cp"],
          [[f"100² × {frames} frames", fit.seconds, peer, fit.seconds / peer,
            f"{max(errors(fit.output, {name: truth[name] for name in LINEAR})):.0e}"]])


def compiled_gains(folder: Path, full: bool) -> None:
    frames = 1000 if full else 300
    fit = ("fit", "sintering", sintering(100, frames), "--set", built_in("sintering")[1], "--method")
    jobs: dict[str, tuple[object, ...]] = {f"`{method}`": (*fit, method) for method in ("exact", "sample", "reel")}
    jobs["`weak`"] = (*fit, "weak", "--space-order", 2)
    jobs["`trajectory`, 5 frames"] = (*fit, "trajectory", "--slice", "t=:100:20", "--boundary", "periodic", "--space-order", 2)
    jobs["`simulate`, 2,000 steps"] = ("simulate", "sintering", "--size", "100x100", "--steps", 2000, "--every", 2000, "--dt", 0.001)

    def seconds(path: str, job: tuple[object, ...]) -> float:
        output = ("-o", folder / f"{path}.npz") if job[0] == "simulate" else ()
        return succeed("env", f"REEL_KERNEL={path}", REEL, *job, *output, "--threads", 1).processor

    rows = []
    for name, job in jobs.items():
        interpreted, compiled = in_pairs(partial(seconds, path, job) for path in ("interpreter", "auto"))
        rows.append([name, interpreted, compiled, interpreted / compiled])
    table("paths", [f"100² × {frames} frames", "Interpreted, seconds", "Compiled", "Gain"], rows)


def plain_read(data: Path) -> float:
    start, buffer = time.perf_counter(), bytearray(1 << 20)
    for path in data.iterdir():
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    return time.perf_counter() - start


def largest_job(folder: Path, full: bool) -> None:
    frames = 1000 if full else 40
    (truth, start), data = built_in("sintering"), sintering(500, frames)
    read = min(plain_read(data) for _ in range(2))
    fit = (REEL, "fit", "sintering", data, "--set", start, "--json", "--method")
    runs = {"Default": typical(*fit, "auto"), "`exact`": succeed(*fit, "exact"), "`reel` at 1%": succeed(*fit, "reel")}
    peer = succeed(c_peer(folder, "peer", "-march=native", "-mprefer-vector-width=512"), data, 500, frames, "read")
    table("largest", [f"500² × {frames} frames", "Seconds", "MB", "Worst error"], [
        ["A plain read of the files, on one thread", read, "", ""], ["C, reading them", peer.seconds, round(peer.megabytes), ""],
        *([name, run.seconds, round(run.megabytes), f"{max(errors(run.output, truth)):.0e}"] for name, run in runs.items())])


def start_up(folder: Path, _: bool) -> None:
    python = typical(sys.executable, "-c", "import numpy, scipy.optimize", repeats=5).seconds
    rows = []
    for name in classics.CLASSICS:
        arrays = classics.solve(name)
        scipy.io.savemat(folder / "clean.mat", arrays, do_compression=True)
        arrays["u"] += 0.1 * arrays["u"].std() * np.random.default_rng(0).standard_normal(arrays["u"].shape)
        scipy.io.savemat(folder / "noisy.mat", arrays, do_compression=True)
        fit = (REEL, "fit", classics.model(name, folder))
        clean = typical(*fit, folder / "clean.mat", repeats=5).seconds
        weak = typical(*fit, folder / "noisy.mat", "--method", "weak", repeats=5).seconds
        rows.append([name, clean, clean / python, weak / clean])
    table("start", ["Equation", "Default fit, seconds", "Over Python's imports", "`weak` at 10% noise, over the default"], rows)


def kernels(_: Path, full: bool) -> None:
    rows = internal("kernels", full)
    times = {(row["benchmark"], row["case"]): float(row["milliseconds"]) for row in rows}
    peers = {
        "ExactFrame": ("A frame of `exact` on 400²", "Stencils", "The features alone"),
        "SparseFrame": ("A frame of `reel`, sparse at 1%", "Stencils", "The features alone"),
        "GaussianFrame": ("A frame of `reel`, Gaussian at 0.1%", "Stencils", "The features alone"),
        "Decompose": ("The decomposition, N =", "BareFftw", "Its bare FFTW transforms"),
        "Project": ("The Gaussian projection, drawing P, on", "BareGemm", "Bare GEMM"),
        "PushNative": ("A push through the C API", "PushManaged", "The same push in C#"),
    }
    table("kernels", ["Work", "Against", "Milliseconds", "Over the peer's"],
          [[f"{peers[name][0]} {case}".strip(), peers[name][2], ms, ms / times[peers[name][1], case]]
           for (name, case), ms in times.items() if name in peers])


def in_a_host(folder: Path, _: bool) -> None:
    native = BENCH.parent / "artifacts/native"
    succeed("cmake", "-S", native / "examples", "-B", folder, f"-DCMAKE_PREFIX_PATH={native}")
    succeed("cmake", "--build", folder, "--target", "phase_field")
    found = [re.findall(r"took (\S+) s.* added (\S+)%", succeed(folder / "phase_field").output)[0] for _ in range(3)]
    table("host", ["Solving, seconds", "Learning adds, %"], [[statistics.median(map(float, each)) for each in zip(*found)]])
