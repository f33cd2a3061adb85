"""VTK's files in every encoding, by VTK itself."""
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as grids, vtkIOLegacy as legacy, vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

from samples import axes, cut, field, reads, refused

SHAPE = (2, 5, 4, 3)
U, GRID = field(*SHAPE), axes(*SHAPE)


def array(name: str, values: np.ndarray) -> Any:
    stored = numpy_to_vtk(values.reshape(-1, *values.shape[3:], order="F").copy(), deep=True)
    stored.SetName(name)
    return stored


def image(frame: np.ndarray, cells: bool = False, first: int = 0) -> Any:
    grid, steps = grids.vtkImageData(), np.array([0.25, 0.5, 2])
    grid.SetExtent(first, first + frame.shape[0] - 1 + cells, 0, 3 + cells, 0, 2 + cells)
    grid.SetSpacing(*steps)
    grid.SetOrigin(*([1, 2, 3] - cells * steps / 2))
    data = grid.GetCellData() if cells else grid.GetPointData()
    data.SetVectors(array("the flow", np.stack([-frame, frame, 0 * frame], -1).astype("f4")))
    data.SetScalars(array("u", frame))
    data.AddArray(array("count", frame.astype("i2")))
    return grid


def turned(frame: np.ndarray) -> Any:
    """Its first index runs along y, and its second against x."""
    grid = grids.vtkImageData()
    grid.SetDimensions(4, 5, 3)
    grid.SetSpacing(0.5, 0.25, 2)
    grid.SetOrigin(2, 2, 3)
    grid.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    grid.GetPointData().AddArray(array("u", frame[::-1].transpose(1, 0, 2)))
    return grid


def rectilinear(frame: np.ndarray, power: int = 1) -> Any:
    grid = grids.vtkRectilinearGrid()
    grid.SetDimensions(*frame.shape)
    for axis in "xyz":
        getattr(grid, f"Set{axis.upper()}Coordinates")(array(axis, GRID[axis] ** power))
    grid.GetPointData().AddArray(array("u", frame))
    return grid


def structured(frame: np.ndarray, shear: float = 0) -> Any:
    grid, points = grids.vtkStructuredGrid(), vtkPoints()
    x, y, z = np.meshgrid(GRID["x"], GRID["y"], GRID["z"])
    grid.SetDimensions(*x.shape)
    points.SetData(array("points", np.stack([x + shear * (x - 1) * (y - 2), y, z], -1)))
    grid.SetPoints(points)
    grid.GetPointData().AddArray(array("u", frame.transpose(1, 0, 2)))
    return grid


def series(folder: str, extension: str, make: Callable[[np.ndarray], Any], writer: Any, *settings: str) -> str:
    os.mkdir(folder)
    for setting in settings:
        getattr(writer, setting)()
    for n, frame in enumerate(U):
        grid = make(frame)
        grid.GetFieldData().AddArray(array("TimeValue", GRID["t"][[n]]))
        writer.SetInputData(grid)
        writer.SetFileName(f"{folder}/f{9 + n}.{extension}")
        writer.Write()
    return folder


modes = (
    ["SetDataModeToBinary"],
    ["SetDataModeToAppended", "EncodeAppendedDataOn"],
    ["SetDataModeToAppended", "EncodeAppendedDataOff"],
)
for n, (mode, compressor, size, order) in enumerate(
    itertools.product(modes, ("None", "ZLib", "LZ4", "LZMA"), (32, 64), ("Little", "Big"))
):
    writer = xml.vtkXMLImageDataWriter()
    writer.SetBlockSize(96 if size == 32 else 136)
    settings = [*mode, f"SetCompressorTypeTo{compressor}", f"SetHeaderTypeToUInt{size}", f"SetByteOrderTo{order}Endian"]
    reads(series(f"xml{n}", "vti", image, writer, *settings), SHAPE)
    reads(f"xml{n} --var u=count", SHAPE)

kinds = (
    ("cells", "vti", lambda frame: image(frame, cells=True), xml.vtkXMLImageDataWriter),
    ("points", "vti", image, xml.vtkXMLImageDataWriter),
    ("lines", "vtr", rectilinear, xml.vtkXMLRectilinearGridWriter),
    ("mesh", "vts", structured, xml.vtkXMLStructuredGridWriter),
)
for name, extension, make, writer_type in kinds:
    for encoding in ("Ascii", "Appended"):
        reads(series(name + encoding, extension, make, writer_type(), f"SetDataModeTo{encoding}"), SHAPE)
    for encoding in ("ASCII", "Binary"):
        reads(
            series(f"legacy_{name}{encoding}", "vtk", make, legacy.vtkDataSetWriter(), f"SetFileTypeTo{encoding}"),
            SHAPE,
        )
for folder in ("cellsAscii", "xml32", "legacy_pointsASCII", "legacy_cellsBinary"):
    reads(f"{folder} --var u=the?flow[1]", SHAPE)
reads(series("turned", "vti", turned, xml.vtkXMLImageDataWriter()), SHAPE, remark="reversed")
refused(series("flat", "vtr", lambda frame: rectilinear(frame, 0), xml.vtkXMLRectilinearGridWriter()), "increase")
refused(series("curved", "vts", lambda frame: structured(frame, 0.1), xml.vtkXMLStructuredGridWriter()), "curved")


def collection(name: str, *files: str, head: str = "") -> str:
    entries = "".join(f"<DataSet timestep='{n / 8}' file='{file}'/>" for n, file in reversed(list(enumerate(files))))
    Path(name).write_text(
        f'<?xml version="1.0"?>{head}<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
    )
    return name


reads(collection("run.pvd", "xml32/f9.vti", "xml32/f10.vti"), SHAPE, direct=True)
refused(collection("entity.pvd", "&e;", head='<!DOCTYPE VTKFile [<!ENTITY e SYSTEM "run.pvd">]>'), "entities")
refused(collection("absent.pvd", "xml0/f9.vti", "absent.vti"), "absent.vti", "no such file")

series("left", "vti", lambda frame: image(frame[:3]), xml.vtkXMLImageDataWriter())
series("right", "vti", lambda frame: image(frame[2:], first=2), xml.vtkXMLImageDataWriter())
for n in (9, 10):
    Path(f"p{n}.pvti").write_text(
        '<VTKFile type="PImageData"><PImageData WholeExtent="0 4 0 3 0 2" Origin="1 2 3" Spacing="0.25 0.5 2">'
        f'<Piece Extent="0 2 0 3 0 2" Source="left/f{n}.vti"/>'
        f'<Piece Extent="2 4 0 3 0 2" Source="right/f{n}.vti"/></PImageData></VTKFile>'
    )
reads("p9.pvti p10.pvti", SHAPE)

for name, source in (
    ("raw.vti", "xml32/f9.vti"),
    ("inline.vti", "xml4/f9.vti"),
    ("text.vtk", "legacy_pointsASCII/f9.vtk"),
    ("binary.vtk", "legacy_pointsBinary/f9.vtk"),
):
    Path(name).write_bytes(Path(source).read_bytes())
    refused(cut(name, 0.8), "truncated")


def flagged(cells: bool, name: str, on_cells: bool, hidden: int, shown: int) -> Callable[[np.ndarray], Any]:
    """The flag at index (1, 2, 1) hides its place."""
    def make(frame: np.ndarray) -> Any:
        grid = image(frame, cells)
        flags = np.full(np.add(frame.shape, cells and not on_cells), shown, "u1")
        flags[1, 2, 1] = hidden
        (grid.GetCellData() if on_cells else grid.GetPointData()).AddArray(array(name, flags))
        return grid

    return make


def places(*index: Any) -> list[int]:
    return np.arange(U.size).reshape(SHAPE)[(slice(None), *index)].ravel().tolist()


FLAGS = grids.vtkDataSetAttributes
for n, (make, missing) in enumerate((
    (flagged(False, "vtkGhostType", False, FLAGS.HIDDENPOINT, FLAGS.DUPLICATEPOINT), places(1, 2, 1)),
    (flagged(True, "vtkGhostType", True, FLAGS.HIDDENCELL, FLAGS.DUPLICATECELL), places(1, 2, 1)),
    (flagged(True, "vtkGhostType", False, FLAGS.HIDDENPOINT, 0), places(*np.s_[:2, 1:3, :2])),
    (flagged(False, "vtkValidPointMask", False, 0, 1), places(1, 2, 1)),
)):
    reads(series(f"hidden{n}", "vti", make, xml.vtkXMLImageDataWriter()), SHAPE, missing=missing)
    reads(f"hidden{n} --var u=the?flow[1]", SHAPE, missing=missing)
    for encoding in ("ASCII", "Binary"):
        folder = series(f"hidden{n}{encoding}", "vtk", make, legacy.vtkDataSetWriter(), f"SetFileTypeTo{encoding}")
        reads(folder, SHAPE, missing=missing)


def coloured(frame: np.ndarray) -> Any:
    """VTK writes scalars of one byte as COLOR_SCALARS."""
    grid = image(frame)
    grid.GetPointData().SetScalars(array("u", frame.astype("u1")))
    return grid


for encoding in ("ASCII", "Binary"):
    reads(series(f"colours{encoding}", "vtk", coloured, legacy.vtkDataSetWriter(), f"SetFileTypeTo{encoding}"), SHAPE)
    assert b"COLOR_SCALARS" in Path(f"colours{encoding}/f9.vtk").read_bytes()
os.mkfifo("pipe.vti")
refused(collection("piped.pvd", "pipe.vti"), "not an ordinary file")
