"""HDF5 in each way that the library can store an array, and the layouts of well-known collections."""
import json
from typing import Any

import h5py
import numcodecs
import numpy as np

from samples import GRID, SHAPE, U, axes, cut, field, reads, refused, spoilt


def save(
    name: str, version: str = "earliest", shape: tuple[int, ...] = SHAPE, dtype: str = "f8", **storage: Any
) -> str:
    with h5py.File(name, "w", libver=version) as file:
        file.create_dataset("u", data=field(*shape).astype(dtype), **storage)
        file.update(axes(*shape))
    return name


for version in ("earliest", "latest"):
    for n, dtype in enumerate(("f2", ">f4", "<f8", ">i2", "u1", "i8", "c16", ">c8")):
        reads(save(f"{version}_type{n}.h5", version, dtype=dtype), direct=True)
    reads(save(f"{version}_frames.h5", version, chunks=(1, 5, 4)), direct=True)
    for n, storage in enumerate(
        (
            dict(chunks=SHAPE),
            dict(chunks=SHAPE, compression="gzip"),
            dict(chunks=(4, 2, 3)),
            dict(chunks=(2, 3, 3), compression="lzf", shuffle=True),
            dict(chunks=(4, 2, 3), compression="gzip", shuffle=True, fletcher32=True, dtype=">i2"),
            dict(chunks=(2, 2, 2), maxshape=(9, 9, 9)),
            dict(chunks=(2, 2, 2), maxshape=(9, None, 7), compression="gzip"),
            dict(chunks=(2, 2, 2), maxshape=(None, None, 4)),
            dict(chunks=(1, 1, 1), compression="lzf", shuffle=True, dtype="f4"),
        )
    ):
        reads(save(f"{version}_chunks{n}.h5", version, **storage))

    # Enough chunks for deep trees and paged arrays.
    reads(save(f"{version}_paged.h5", version, (50, 9, 7), chunks=(1, 1, 1)), (50, 9, 7))
    reads(
        save(f"{version}_deep.h5", version, (100, 9, 7), chunks=(1, 1, 1), maxshape=(None, None, 7), shuffle=True),
        (100, 9, 7),
    )
    refused(cut(f"{version}_frames.h5"), "truncated")

    with h5py.File(f"{version}_crowded.h5", "w", libver=version, track_order=version == "latest") as file:
        file["type"] = np.dtype("i2")
        packed = file.create_dataset("deep/down/values", data=2 * U - 20, dtype=file["type"])
        packed.attrs.update(
            {f"note {n}": n for n in range(40)},
            history=np.bytes_("a" * 9000),
            scale_factor=np.array(0.5, ">f8"),
            add_offset=10,
        )
        file.update({f"a long name for the number {n}": n for n in range(400)}, **GRID)
        file["u"], file["loop"], file["dangling"], file["outside"] = (
            h5py.SoftLink("deep/down/values"),
            file["/"],
            h5py.SoftLink("/none"),
            h5py.ExternalLink("other.h5", "/u"),
        )
    reads(f"{version}_crowded.h5")
    refused(f"{version}_crowded.h5 --var u=outside", "another file")

reads(save("long.h5", "latest", (2200, 8, 8), "u1", chunks=(1, 1, 1), maxshape=(None, 8, 8)), (2200, 8, 8))

with h5py.File("low.h5", "w", libver="latest", userblock_size=1024) as file:
    compact, early = h5py.h5p.create(h5py.h5p.DATASET_CREATE), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    compact.set_layout(h5py.h5d.COMPACT)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    file.create_dataset("compact", data=U, dcpl=compact)
    file.create_dataset("implicit", data=U, chunks=(4, 2, 3), dcpl=early)
    file.create_dataset("gaps", SHAPE, "f8", chunks=(1, 5, 4), fillvalue=np.nan)[1:] = U[1:]
    file.create_dataset("foreign", SHAPE, "f8", compression=32013, allow_unknown_filter=True)
    file.create_dataset("unwritten", SHAPE, "f8")
    file["records"] = np.rec.fromarrays([-U, np.full(SHAPE, b"abc"), U.astype("i2")], names="a,label,b")
    file.update(GRID)
for name in ("compact", "implicit", "records/b"):
    reads(f"low.h5 --var u={name}")
reads("low.h5 --var u=gaps", missing=list(range(20)))
refused("low.h5 --var u=foreign", "ZFP", "h5repack")
refused("low.h5 --var u=unwritten", "never written")
for name, storage in (("summed.h5", dict(fletcher32=True)), ("zipped.h5", dict(compression="gzip"))):
    with h5py.File(save(name, chunks=SHAPE, **storage)) as file:
        refused(spoilt(name, file["u"].id.get_chunk_info(0).byte_offset + 40), "corrupt")

LARGE = (5, 40, 33)
for n, storage in enumerate(
    (
        *(dict(compression=32001, compression_opts=(0, 0, 0, 0, 5, codec % 3, codec)) for codec in range(6)),
        *(dict(scaleoffset=2, dtype=dtype) for dtype in ("f8", ">f4")),
        *(dict(scaleoffset=bits, dtype=dtype) for bits, dtype in ((0, "u1"), (0, ">i2"), (9, "i8"), (32, "i4"))),
        dict(scaleoffset=0, dtype="i4", fillvalue=23, compression="gzip", shuffle=True),
        dict(scaleoffset=1, fillvalue=23),
    )
):
    reads(save(f"filter{n}.h5", shape=LARGE, chunks=(2, 32, 20), **storage), LARGE)
    reads(save(f"small_filter{n}.h5", chunks=(2, 1, 4 if "compression" in storage else 1), **storage))
with h5py.File("zstd.h5", "w") as file:
    packed = file.create_dataset("u", SHAPE, "f8", chunks=(1, 5, 4), compression=32015, allow_unknown_filter=True)
    for n, frame in enumerate(U):
        packed.id.write_direct_chunk((n, 0, 0), numcodecs.Zstd().encode(frame))
    file.update(GRID)
reads("zstd.h5")

for version in ("earliest", "latest"):
    with h5py.File(f"{version}_records.h5", "w", libver=version) as file:
        kinds = [("ok", "?"), ("name", h5py.string_dtype()), ("pair", "f4", (2,)), ("blob", "V3")]
        records = np.zeros(SHAPE, [*kinds, ("inner", [("flag", "?"), ("u", "i2")]), ("last", "f8")])
        records["name"], records["inner"]["u"], records["last"] = "a", U, U
        file.update(GRID, records=records)
    reads(f"{version}_records.h5 --var u=records/last")
    reads(f"{version}_records.h5 --var u=records/inner/u")
    refused(f"{version}_records.h5 --var u=records/pair", "not plain numbers")

with h5py.File("skipped.h5", "w") as file:
    file.create_dataset("u", SHAPE, "i2", chunks=(1, 2, 4))[1:] = U[1:]
    file.update(GRID)
reads("skipped.h5", missing=list(range(20)))

with h5py.File("scales.h5", "w") as file:
    task = file.create_dataset("tasks/u", data=U.transpose(2, 0, 1))
    for dimension, label, name in zip(task.dims, "ytx", ("y_hash", "sim_time", "x_hash")):
        dimension.label = label
        dimension.attach_scale(file.create_dataset(f"scales/{name}", data=GRID[label]))
reads("scales.h5")

with h5py.File("groups.h5", "w") as file:
    for n, frame in enumerate(field(11, 5, 4)):
        file[f"step{n}/u"] = frame
        file[f"step{n}"].attrs["time"] = n / 8
    file.update(x=GRID["x"], y=GRID["y"])
reads("groups.h5", (11, 5, 4), direct=True)

with h5py.File("pdebench_tensor.h5", "w") as file:
    file.update(
        {"tensor": np.stack([field(6, 6)] * 6), "t-coordinate": np.arange(7) / 8, "x-coordinate": axes(6, 6)["x"]}
    )
reads("pdebench_tensor.h5", (6, 6), runs=6)
with h5py.File("pdebench_groups.h5", "w") as file:
    for run in ("0000", "0001", "0002"):
        file[f"{run}/data"] = np.stack([-U, U], -1)
        file.create_group(f"{run}/grid").update(GRID)
reads("pdebench_groups.h5 --var u=data[1]", runs=3)
reads("pdebench_groups.h5 --var u=data[...,1] --slice run=1")
refused("pdebench_groups.h5", "components", "--var")

with h5py.File("well.hdf5", "w") as file:
    file.attrs["grid_type"] = "cartesian"
    file.create_group("dimensions").attrs["spatial_dims"] = ["x", "y"]
    file["dimensions"].update(time=GRID["t"].astype("f4"), x=GRID["x"], y=GRID["y"])
    file.create_group("boundary_conditions/y_periodic").attrs.update(bc_type="PERIODIC", associated_dims=["y"])
    for name, values in (
        ("t0_fields/density", np.stack([U, U])),
        ("t1_fields/velocity", np.stack([np.stack([-U, U], -1)] * 2)),
    ):
        file.create_dataset(name, data=values, dtype="f4").attrs.update(
            sample_varying=True, time_varying=True, dim_varying=[True, True]
        )
reads("well.hdf5 --var u=density", runs=2, periodic="y")
reads("well.hdf5 --var u=velocity[1]", runs=2, periodic="y")

grid = json.dumps(
    {"class": "CartesianGrid", "bounds": [[0.875, 2.125], [1.75, 3.75]], "shape": [5, 4], "periodic": [True, False]}
)
scalars = [{"class": '"ScalarField"', "grid": grid, "label": json.dumps(label)} for label in "vu"]
for name, values, attributes in (
    ("pypde.h5", U, scalars[0]),
    ("pypde_two.h5", np.stack([-U, U], 1), dict(fields=json.dumps(scalars))),
):
    with h5py.File(name, "w") as file:
        file.update(data=np.concatenate([values, 0 * values]), times=np.concatenate([GRID["t"], np.zeros(6)]))
        file.attrs.update(field_attributes=json.dumps(attributes), data_length="6")
    reads(name, periodic="x")
