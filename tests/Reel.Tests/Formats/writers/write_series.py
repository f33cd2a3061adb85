"""Series of files and of arrays: their order, their gaps, and the arrays that must not stand in for them."""
import h5py
import netCDF4
import numpy as np

from samples import GRID, SHAPE, U, reads, refused

SPACE = "--spacing x=0.25,y=0.5"
TIMES = "--coord t=" + ",".join(map(str, GRID["t"]))
WORDS = ["start", "soon", "f9", "f10", "late", "end"]

for word, time, frame in zip(WORDS, GRID["t"], U):
    np.save(word, frame)
    np.savez(word, u=frame, x=GRID["x"], y=GRID["y"])
    np.savez(f"timed_{word}", u=frame, t=time, x=GRID["x"], y=GRID["y"])
    np.save(f"u_{time:.2e}.npy", frame)
AS_A_SHELL_SORTS = ["start", "soon", "f10", "f9", "late", "end"]
reads(" ".join(f"{word}.npy" for word in AS_A_SHELL_SORTS) + f" --axes x,y {SPACE} {TIMES}")
reads(" ".join(f"{word}.npz" for word in AS_A_SHELL_SORTS) + f" {TIMES}")
reads(" ".join(f"timed_{word}.npz" for word in sorted(WORDS)))
reads(" ".join(sorted(f"u_{time:.2e}.npy" for time in GRID["t"])) + f" {SPACE},t=0.125")

np.savez("rivals.npz", u=U, ts=GRID["t"] + 9, Time=GRID["t"], x=GRID["x"], y=GRID["y"])
reads("rivals.npz", remark="not 'ts'")


def unreadable(file: h5py.File, name: str, shape: tuple[int, ...] = SHAPE) -> None:
    packed = file.create_dataset(name, shape, "f8", chunks=shape, compression=32013, allow_unknown_filter=True)
    packed.id.write_direct_chunk((0,) * len(shape), b"what a plug-in wrote")


for n, (lost, kept) in enumerate((("u", "v"), ("u", "U"), ("fields/u", "v"), ("U", "v"))):
    with h5py.File(f"lost{n}.h5", "w") as file:
        unreadable(file, lost)
        file.update({**GRID, kept: U})
    refused(f"lost{n}.h5", f"'{lost}'", "filter")
reads("lost0.h5 --var u=v")
with h5py.File("unnamed.h5", "w") as file:
    unreadable(file, "data")
    file.update(dict(GRID, mask=U))
reads("unnamed.h5", remark="--var u=mask")
with h5py.File("member.h5", "w") as file:
    unreadable(file, "u_2", SHAPE[1:])
    file.update({f"u_{n}": U[n] for n in (0, 1, 3, 4, 5)})
refused(f"member.h5 {SPACE},t=0.125", "'u_2'", "filter")
with h5py.File("clock.h5", "w") as file:
    unreadable(file, "t", SHAPE[:1])
    file.update(dict(u=U, timestamp=GRID["t"], x=GRID["x"], y=GRID["y"]))
refused("clock.h5", "'t'", "filter")

for name, chunks in (("stopped.h5", True), ("contiguous.h5", None)):
    with h5py.File(name, "w") as file:
        file.create_dataset("u", (9, *SHAPE[1:]), "f8", chunks=chunks)[:6] = U
        file.update(GRID | dict(t=np.r_[GRID["t"], 0, 0, 0]))
    reads(name, remark="the last 3 frames")

with netCDF4.Dataset("unclear.nc", "w") as cdf:
    for axis, dimension in zip("tyx", ("time", "across", "along")):
        cdf.createDimension(dimension, len(GRID[axis]))
        cdf.createVariable(dimension, "f8", (dimension,))[:] = GRID[axis]
    cdf.createVariable("u", "f8", ("time", "across", "along"))[:] = U.transpose(0, 2, 1)
refused("unclear.nc", "'across' and 'along'", "--axes t,y,x")
reads("unclear.nc --axes t,y,x")
