"""Prints, as JSON, the arrays that NumPy, h5py, netCDF4 or VTK find in what Reel wrote."""
import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np


def from_hdf5(path: Path) -> dict[str, np.ndarray]:
    import h5py
    import netCDF4

    with h5py.File(path, "r+") as file:
        arrays = {name: dataset[()] for name, dataset in file.items()}
        file["added"] = 1
    with netCDF4.Dataset(path) as file:
        assert all(np.array_equal(file[name][:], values) for name, values in arrays.items())
    return arrays


def from_series(path: Path) -> dict[str, np.ndarray]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    found: dict[str, list] = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        reader = vtkXMLImageDataReader()
        reader.SetFileName(str(path.parent / entry.attrib["file"]))
        reader.Update()
        image = reader.GetOutput()
        found.setdefault("t", []).append(float(entry.attrib["timestep"]))
        for array in map(image.GetPointData().GetArray, range(image.GetPointData().GetNumberOfArrays())):
            found.setdefault(array.GetName(), []).append(vtk_to_numpy(array).reshape(image.GetDimensions(), order="F"))
        for axis, count, origin, step in zip("xyz", image.GetDimensions(), image.GetOrigin(), image.GetSpacing()):
            found[axis] = list(origin + step * np.arange(count))
    return {name: np.array(values) for name, values in found.items()}


def from_numpy(path: Path) -> dict[str, np.ndarray]:
    return {file.stem: np.load(file) for file in path.glob("*.npy")} if path.is_dir() else dict(np.load(path))


output = Path(sys.argv[1])
read = {".h5": from_hdf5, ".pvd": from_series}.get(output.suffix, from_numpy)
print(json.dumps({name: values.ravel().tolist() for name, values in read(output).items()}))
