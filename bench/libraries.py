"""oneMKL beside OpenBLAS and FFTW: their products and transforms, and a fit that uses both."""
import os
from pathlib import Path
from unittest import mock

from harness import REEL, internal, side_by_side, sintering, table

USUAL = {"REEL_BLAS": "openblas", "REEL_FFT": "fftw"}
MKL = {"REEL_BLAS": "mkl", "REEL_FFT": "mkl"}


def against_mkl(_: Path, full: bool) -> None:
    """A process holds one MKL and one choice of libraries, so each side has its own."""
    home = Path(os.environ.get("REEL_CONDA", "artifacts/conda"), "mkl").resolve()
    if not home.exists():
        print(f"skipped: there is no oneMKL in {home}; with micromamba on PATH, './build.sh bench' installs it")
        return
    sides = {"usual": USUAL, "mkl": MKL | {"MKLROOT": str(home)}}
    kernels = []
    for variables in sides.values():
        with mock.patch.dict(os.environ, variables):
            kernels.append(internal("libraries", full))
    rows = [(f"{usual['work']}: {usual['library']}, {mkl['library']}", float(usual["milliseconds"]), float(mkl["milliseconds"]))
            for usual, mkl in zip(*kernels)]

    fit = (REEL, "fit", "sintering", sintering(100, 200), "--method", "reel", "--projection", "gaussian", "--json")
    runs = side_by_side({side: ("env", *map("=".join, variables.items()), *fit) for side, variables in sides.items()}, repeats=3)
    rows.append(("A whole Gaussian `reel` fit of 100² × 200 frames", 1000 * runs["usual"].seconds, 1000 * runs["mkl"].seconds))
    table("libraries", ["Work", "OpenBLAS and FFTW, ms", "MKL, ms", "MKL over the others"],
          [[work, usual, mkl, mkl / usual] for work, usual, mkl in rows])
