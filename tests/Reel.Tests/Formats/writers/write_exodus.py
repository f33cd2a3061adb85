"""Exodus II by the Exodus library inside VTK, and in its other layouts by netCDF4."""
from typing import Any

import netCDF4
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkLogger, vtkPoints
from vtkmodules.vtkCommonDataModel import VTK_QUAD, vtkUnstructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOExodus import vtkExodusIIWriter

from samples import GRID, U, cut, reads, refused


def quads(cells: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions of the nodes, in no order; each element's nodes; and the values at the nodes or elements."""
    lines = (0.875 + 0.25 * np.arange(6), 1.75 + 0.5 * np.arange(5)) if cells else (GRID["x"], GRID["y"])
    x, y = np.meshgrid(*lines, indexing="ij")
    order = np.random.default_rng(0).permutation(x.size)
    number = np.argsort(order).reshape(x.shape)
    corners = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], -1).reshape(-1, 4)
    values = U.reshape(6, -1)
    return np.stack([x, y, 0 * x], -1).reshape(-1, 3)[order], corners, values if cells else values[:, order]


class Film(VTKPythonAlgorithmBase):
    def __init__(self, cells: bool) -> None:
        super().__init__(nInputPorts=0, outputType="vtkUnstructuredGrid")
        self.cells = cells

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        outputs.GetInformationObject(0).Set(Pipeline.TIME_STEPS(), list(GRID["t"]), 6)
        outputs.GetInformationObject(0).Set(Pipeline.TIME_RANGE(), [0, GRID["t"][-1]], 2)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        time = outputs.GetInformationObject(0).Get(Pipeline.UPDATE_TIME_STEP())
        grid, points = vtkUnstructuredGrid.GetData(outputs), vtkPoints()
        positions, corners, values = quads(self.cells)
        points.SetData(numpy_to_vtk(positions, deep=True))
        grid.SetPoints(points)
        grid.Allocate()
        for element in corners:
            grid.InsertNextCell(VTK_QUAD, 4, element.tolist())
        array = numpy_to_vtk(values[round(8 * time)].copy(), deep=True)
        array.SetName("u")
        (grid.GetCellData() if self.cells else grid.GetPointData()).AddArray(array)
        grid.GetInformation().Set(grid.DATA_TIME_STEP(), time)
        return 1


vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
for name, cells in (("nodes.e", False), ("elements.exo", True)):
    film, writer = Film(cells), vtkExodusIIWriter()
    writer.SetInputConnection(film.GetOutputPort())
    writer.SetFileName(name)
    writer.WriteAllTimeStepsOn()
    writer.Write()
    reads(name)


def save(name: str, kind: str, cells: bool = False, old: bool = False, steps: int = 6, stray: int = 0) -> str:
    positions, corners, values = quads(cells)
    with netCDF4.Dataset(name, "w", format=kind) as file:
        def put(key: str, data: np.ndarray, timed: bool = False) -> None:
            names = ["time_step" if timed and a == 0 else f"{key}_{a}" for a in range(data.ndim)]
            for dimension, length in list(zip(names, data.shape))[timed:]:
                file.createDimension(dimension, length)
            file.createVariable(key, data.dtype, names, zlib=True)[:] = data[:steps] if timed else data

        def names(key: str, *words: str) -> None:
            put(key, netCDF4.stringtochar(np.array(words, "S33")))

        file.floating_point_word_size = np.int32(8)
        file.createDimension("time_step", None)
        put("time_whole", GRID["t"], timed=True)
        put("eb_prop1", np.array([7, 3], "i4"))
        names("name_glo_var", "total")
        put("vals_glo_var", values.sum(1, keepdims=True), timed=True)
        names("name_elem_var" if cells else "name_nod_var", "other", "u")
        for block, part in enumerate((np.s_[:7], np.s_[7:]), 1):
            put(f"connect{block}", (corners[part] + 1 + stray).astype("i4"))
            if cells:
                put(f"vals_elem_var2eb{block}", values[:, part], timed=True)
        arrays = dict(coord=positions.T[:2]) if old else dict(coordx=positions[:, 0], coordy=positions[:, 1])
        if not cells:
            both = np.stack([-values, values], 1)
            arrays |= dict(vals_nod_var=both) if old else dict(vals_nod_var1=-values, vals_nod_var2=values)
        for key, data in arrays.items():
            put(key, data, timed=key.startswith("vals"))
    return name


for kind in ("NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC"):
    reads(save(f"{kind}.out", kind))
    reads(save(f"{kind}_old.e", kind, old=True))
    reads(save(f"{kind}_blocks.e", kind, cells=True))
    refused(save(f"{kind}_mesh.e", kind, steps=0), "no time steps")
    refused(save(f"{kind}_stray.e", kind, cells=True, stray=1), "a node that the mesh lacks")
reads(save("part.e.4.0", "NETCDF3_CLASSIC"), remark="epu")
refused(cut("nodes.e", 0.9), "truncated")
