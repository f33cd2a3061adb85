"""Formats that other libraries decode. Compiling to machine code trims those, so the native builds are tried on them."""
import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import tifffile
import xarray
import xlwt

import reel
from drift import MODEL, T, TRUTH, U, X, Y, error

LABELLED = xarray.Dataset(dict(u=(("t", "x", "y"), U)), dict(t=T, x=X, y=Y))
STEPS = "t=0.02,x=0.125,y=0.1"


def store(compressor: object) -> Callable[[str], object]:
    return lambda name: LABELLED.to_zarr(name, encoding=dict(u=dict(compressor=compressor)))


def old_workbook(name: str) -> None:
    book, table = xlwt.Workbook(), LABELLED.to_dataframe().reset_index()
    sheet = book.add_sheet("run")
    for row, cells in enumerate([list(table), *table.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(name)


WRITERS: dict[str, Callable[[str], object]] = {
    "zstd.zarr": store(numcodecs.Zstd()),
    "blosc-lz4.zarr": store(numcodecs.Blosc("lz4")),
    "blosc-zstd.zarr": store(numcodecs.Blosc("zstd")),
    "run.xlsx": lambda name: LABELLED.to_dataframe().reset_index().to_excel(name, index=False),
    "run.xls": old_workbook,
    "run.tif": lambda name: tifffile.imwrite(name, np.swapaxes(U, 1, 2), photometric="minisblack", compression="zlib"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_library_and_the_command_read_it(name: str) -> None:
    WRITERS[name](name)
    assert error(reel.fit(MODEL, name, spacing=STEPS)) < 1e-4
    Path("model.reel").write_text(MODEL)
    command = [os.environ["REEL_COMMAND"], "fit", "model.reel", name, "--spacing", STEPS, "--json"]
    learned = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["parameters"]
    assert {key: entry["value"] for key, entry in learned.items()} == pytest.approx(TRUTH, rel=1e-4)
