"""Fits one heat equation from each format, at two lengths, and checks that time grows linearly and memory stays flat.

Usage: formats.py REEL [FORMAT...]. Memory is the peak of anonymous pages, since the system can drop mapped ones.
"""
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import netCDF4
import numpy as np
import scipy.io
import tifffile
import zarr
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOLegacy import vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from harness import errors, succeed

DIFFUSIVITY, STEP = 0.1, 0.01
SIDE, FRAMES = 128, 100
MODEL = "field u\nparam D = 1\ndt(u) = D*lap(u)\nboundary periodic\n"

# Ten times the frames may take this many times as long, and this much more memory (as doubles they are 131 MB).
MOST_SLOWDOWN, MOST_GROWTH_MB = 13, 30
SOLID_MB = 300

Writer = Callable[[Path, np.ndarray], Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def heat(frames: int, side: int, rank: int) -> np.ndarray:
    """Two decaying waves on a periodic box of length 2π, with axes t, x, y[, z]."""
    axes = np.meshgrid(*[2 * np.pi * np.arange(side) / side] * rank, indexing="ij", sparse=True)
    slow, fast = np.sin(sum(axes)), np.cos(sum(axes) + axes[0])
    u = np.empty((frames,) + (side,) * rank, np.float32)
    for frame in range(frames):
        decay = np.exp(-DIFFUSIVITY * STEP * frame)
        u[frame] = decay**rank * slow + decay ** (rank + 3) * fast
    return u


def one_file(suffix: str, save: Callable[[Path, np.ndarray], Any]) -> Writer:
    def write(folder: Path, u: np.ndarray) -> Path:
        save(folder / f"u{suffix}", u)
        return folder / f"u{suffix}"

    return write


def file_a_frame(suffix: str, save: Callable[[Path, np.ndarray], Any]) -> Writer:
    def write(folder: Path, u: np.ndarray) -> Path:
        for n, frame in enumerate(u):
            save(folder / f"u_{n}{suffix}", frame)
        return folder

    return write


def hdf5(depth: int = 0, **filters: Any) -> Writer:
    def save(path: Path, u: np.ndarray) -> None:
        with h5py.File(path, "w") as file:
            file.create_dataset("u", data=u, chunks=(depth,) + u.shape[1:] if depth else None, **filters)

    return one_file(".h5", save)


def netcdf(version: Any, **filters: Any) -> Writer:
    def save(path: Path, u: np.ndarray) -> None:
        with netCDF4.Dataset(path, "w", format=version) as file:
            names = [file.createDimension(name, length).name for name, length in zip("txyz", (None, *u.shape[1:]))]
            file.createVariable("u", "f4", names, **filters)[:] = u

    return one_file(".nc", save)


def save_image(writer: Any, path: Path, frame: np.ndarray) -> None:
    image, values = vtkImageData(), numpy_to_vtk(frame.ravel(order="F"), deep=True)
    values.SetName("u")
    image.SetDimensions(*frame.shape, 1)
    image.GetPointData().SetScalars(values)
    writer.SetInputData(image)
    writer.SetFileName(str(path))
    writer.Write()


def save_legacy(path: Path, frame: np.ndarray) -> None:
    writer = vtkStructuredPointsWriter()
    writer.SetFileTypeToBinary()
    save_image(writer, path, frame)


def write_pvd(folder: Path, u: np.ndarray) -> Path:
    file_a_frame(".vti", lambda path, frame: save_image(vtkXMLImageDataWriter(), path, frame))(folder, u)
    entries = "".join(f'<DataSet timestep="{n * STEP}" file="u_{n}.vti"/>' for n in range(len(u)))
    (folder / "u.pvd").write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return folder / "u.pvd"


def write_xdmf(folder: Path, u: np.ndarray) -> Path:
    sizes = " ".join(map(str, u.shape[1:]))
    mesh = (f'<Topology TopologyType="2DCoRectMesh" Dimensions="{sizes}"/>'
            '<Geometry GeometryType="ORIGIN_DXDY"><DataItem>0 0</DataItem><DataItem>1 1</DataItem></Geometry>')
    with h5py.File(folder / "u.h5", "w") as file:
        file.update({f"u{n}": frame for n, frame in enumerate(u)})
    grids = "".join(f'<Grid>{mesh}<Attribute Name="u"><DataItem Format="HDF">u.h5:/u{n}</DataItem></Attribute></Grid>'
                    for n in range(len(u)))
    (folder / "u.xmf").write_text(f'<Xdmf><Domain><Grid CollectionType="Temporal">{grids}</Grid></Domain></Xdmf>')
    return folder / "u.xmf"


def write_virtual(folder: Path, u: np.ndarray) -> Path:
    layout = h5py.VirtualLayout(u.shape, u.dtype)
    for n, frame in enumerate(u):
        with h5py.File(folder / f"step{n}.h5", "w") as file:
            layout[n] = h5py.VirtualSource(file.create_dataset("u", data=frame))
    with h5py.File(folder / "u.h5", "w") as file:
        file.create_virtual_dataset("u", layout)
    return folder / "u.h5"


def save_exodus(path: Path, u: np.ndarray) -> None:
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, length in dict(time_step=None, num_nodes=u[0].size, num_nod_var=1, len_name=1).items():
            file.createDimension(name, length)
        for axis, index in zip("xy", np.indices(u.shape[1:])):
            file.createVariable(f"coord{axis}", "f8", ("num_nodes",))[:] = index.ravel()
        file.createVariable("name_nod_var", "S1", ("num_nod_var", "len_name"))[:] = [[b"u"]]
        file.createVariable("time_whole", "f8", ("time_step",))[:] = STEP * np.arange(len(u))
        file.createVariable("vals_nod_var1", "f4", ("time_step", "num_nodes"))[:] = u.reshape(len(u), -1)


def save_png(path: Path, frame: np.ndarray) -> None:
    Image.fromarray(np.round(32768 + 16000 * frame).astype("u2")).save(path, compress_level=1)


WRITERS: dict[str, Writer] = {
    "npy": one_file(".npy", np.save),
    "npy-series": file_a_frame(".npy", np.save),
    "npz": one_file(".npz", lambda path, u: np.savez(path, u=u)),
    "mat5": one_file(".mat", lambda path, u: scipy.io.savemat(path, {"u": u})),
    "hdf5": hdf5(),
    "hdf5-gzip": hdf5(1, compression="gzip", compression_opts=1, shuffle=True),
    "hdf5-auto-chunks": hdf5(compression="gzip", compression_opts=1),
    "hdf5-lzf": hdf5(8, compression="lzf"),
    "netcdf3": netcdf("NETCDF3_64BIT_OFFSET"),
    "netcdf4-zlib": netcdf("NETCDF4", zlib=True, complevel=1),
    "pvd-zlib": write_pvd,
    "vtk-series": file_a_frame(".vtk", save_legacy),
    "tiff": one_file(".tif", tifffile.imwrite),
    "tiff-zlib": one_file(".tif", lambda path, u: tifffile.imwrite(path, u, compression="zlib")),
    "tiff-series": file_a_frame(".tif", tifffile.imwrite),
    "png-series": file_a_frame(".png", save_png),
    "zarr": one_file(".zarr", lambda path, u: zarr.save_array(str(path), u, chunks=(8,) + u.shape[1:])),
    "hdf5-virtual": write_virtual,
    "xdmf": write_xdmf,
    "exodus": one_file(".e", save_exodus),
}
# Rounding to 16 bits is noise, which biases stencils on the finest grid. Every pixel is still decoded.
OPTIONS = {"png-series": ["--slice", "x=::2,y=::2"]}
SOLID = ("npy", "hdf5", "hdf5-gzip", "hdf5-auto-chunks", "netcdf3")


def fit(command: list[str]) -> Cost:
    run = succeed(*command)
    if max(errors(run.output, {"D": DIFFUSIVITY})) > 1e-3:
        sys.exit(f"the fit is wrong: {' '.join(command)}")
    return Cost(run.seconds, run.megabytes)


def measure(reel: str, name: str, u: np.ndarray) -> Cost:
    """The shortest time and the most memory of three fits that read every cell."""
    with tempfile.TemporaryDirectory(prefix="reel-bench-") as scratch:
        model, folder = Path(scratch, "heat.reel"), Path(scratch, "data")
        model.write_text(MODEL)
        folder.mkdir()
        spacing = ",".join([f"t={STEP}", *(f"{axis}={2 * np.pi / cells}" for axis, cells in zip("xyz", u.shape[1:]))])
        command = [reel, "fit", str(model), str(WRITERS[name](folder, u)), "--spacing", spacing,
                   *OPTIONS.get(name, []), "--method", "exact", "--threads", "2", "--json", "--quiet"]
        costs = [fit(command) for _ in range(3)]
    return Cost(min(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def main(reel: str, *chosen: str) -> None:
    if not shutil.which(reel) or not set(chosen) <= set(WRITERS):
        sys.exit(f"usage: formats.py REEL [{'|'.join(WRITERS)}]...")
    failed = []
    u = heat(10 * FRAMES, SIDE, 2)
    print(f"| {SIDE}², float32 | {FRAMES} frames | {10 * FRAMES} frames |\n|---|---|---|")
    for name in chosen or WRITERS:
        short, long = measure(reel, name, u[:FRAMES]), measure(reel, name, u)
        print(f"| {name} | {short} | {long} |", flush=True)
        if long.seconds > MOST_SLOWDOWN * short.seconds or long.megabytes > short.megabytes + MOST_GROWTH_MB:
            failed.append(name)

    u = heat(100, 64, 3)
    print("\n| 64³, float32 | 100 frames |\n|---|---|")
    for name in (name for name in chosen or SOLID if name in SOLID):
        cost = measure(reel, name, u)
        print(f"| {name} | {cost} |", flush=True)
        if cost.megabytes > SOLID_MB:
            failed.append(f"{name} at 64³")
    if failed:
        sys.exit(f"too slow or too large: {', '.join(failed)}")


if __name__ == "__main__":
    main(*sys.argv[1:] or [""])
