"""Zarr 2 by xarray and zarr. Debian has no writer of Zarr 3, so that follows its specification, on numcodecs."""
import base64
import itertools
import json
import os
import struct
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray
import zarr
from numcodecs import Blosc

from samples import GRID, SHAPE, SPACING, U, axes, field, reads, refused


def dataset(u: np.ndarray = U) -> xarray.Dataset:
    grid = axes(*u.shape)
    return xarray.Dataset(
        dict(u=(("time", "yc", "xc"), u.transpose(0, 2, 1)), scalar=3.0, label=("time", ["a"] * len(u))),
        dict(time=grid["t"], xc=grid["x"], yc=grid["y"]),
        dict(odd=float("nan")),
    )


def save(name: str, u: np.ndarray = U, **encoding: Any) -> str:
    dataset(u).to_zarr(name, encoding=dict(u=encoding))
    return name


reads(save("plain.zarr"))
for n, packer in enumerate((None, numcodecs.Zstd(), numcodecs.Zlib(), numcodecs.GZip(), numcodecs.LZ4(), numcodecs.LZMA())):
    reads(save(f"packed{n}.zarr", chunks=(4, 3, 2), compressor=packer))

# Large enough for several blocks, split streams, and a last block that is shorter.
LARGE = (9, 96, 83)
store = zarr.open_group("blosc.zarr")
store.update(axes(*LARGE))
for codec, shuffle, dtype in itertools.product(numcodecs.blosc.list_compressors(), (0, 1, 2), ("f8", "i2")):
    packer = Blosc(codec, 5, shuffle, blocksize=4096 * shuffle)
    store.array(f"{codec}{shuffle}{dtype}", field(*LARGE).astype(dtype), chunks=LARGE, compressor=packer)
    reads(f"blosc.zarr --var u={codec}{shuffle}{dtype}", LARGE)

holed = np.where(U == 23, np.nan, U)
reads(save("scaled.zarr", holed, dtype="i2", scale_factor=0.25, add_offset=50, _FillValue=-999), missing=[22])
ranged = dataset()
ranged.u.attrs["valid_range"] = [2.0, 119.0]
ranged.to_zarr("ranged.zarr", encoding=dict(u=dict(dtype="i2", scale_factor=0.25, add_offset=300, _FillValue=1)))
reads("ranged.zarr", missing=[0, 119])
reads(save("marked.zarr", holed, _FillValue=-9999.0), missing=[22])
reads(save("filtered.zarr", filters=[numcodecs.Quantize(3, "f8"), numcodecs.Shuffle(8)]))
refused(save("bzip.zarr", compressor=numcodecs.BZ2()), "'bz2'", "Zstandard")
dataset().to_zarr("nested.zarr", group="run/one", consolidated=False)
reads("nested.zarr")
with zarr.ZipStore("store.zip") as archive:
    dataset().to_zarr(archive)
reads("store.zip")

dated = dataset().assign_coords(time=np.datetime64("2020-01-01", "ns") + np.arange(6) * np.timedelta64(3, "h"))
dated.to_zarr("dated.zarr", encoding=dict(time=dict(units="days since 2020-01-01", dtype="f8")))
reads("dated.zarr", remark="days since")

for name in (".zarray", ".zattrs"):
    os.remove(f"{save('summary.zarr') if name == '.zarray' else 'summary.zarr'}/u/{name}")
reads("summary.zarr")

store = zarr.open_group("bare.zarr")
store.update(GRID)
store.array("fortran", U.astype(">f4"), chunks=(4, 2, 3), order="F", dimension_separator="/")
store.array("complex", U.astype("c8"), chunks=(4, 2, 3))
store.create("unfilled", shape=SHAPE, chunks=(1, 5, 4), dtype="i4", fill_value=None)[1:] = U[1:]
store.array("sparse", U, chunks=(1, 1, 1), fill_value=23, write_empty_chunks=False)
store.create("vast", shape=(10**4,) * 3, chunks=(100,) * 3)
for name in ("fortran", "complex", "sparse"):
    reads(f"bare.zarr --var u={name}")
reads("bare.zarr --var u=unfilled", missing=list(range(20)))
refused("bare.zarr --var u=vast", "mostly unwritten")
os.symlink("..", "bare.zarr/circle")
zarr.save_array("lone.zarr", U)
reads(f"lone.zarr {SPACING}")
Path(save("spoilt.zarr"), "u/0.0.0").write_bytes(Path("plain.zarr/u/0.0.0").read_bytes()[:-9])
refused("spoilt.zarr", "u/0.0.0", "corrupt")
Path(save("cut.zarr"), "u/.zarray").write_text('{"shape": [6,')
refused("cut.zarr", ".zarray", "damaged")


def summed(data: bytes) -> bytes:
    """With its CRC-32C."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0x82F63B78 * (crc & 1))
    return data + struct.pack("<I", crc ^ 0xFFFFFFFF)


def codec3(name: str, **configuration: Any) -> dict[str, Any]:
    return dict(name=name, configuration=configuration)


def blocks(values: np.ndarray, extent: tuple[int, ...]) -> dict[tuple[int, ...], np.ndarray]:
    padded = np.pad(values, [(0, -length % step) for length, step in zip(values.shape, extent)], constant_values=np.nan)
    return {
        place: padded[tuple(slice(at * step, (at + 1) * step) for at, step in zip(place, extent))]
        for place in np.ndindex(*(length // step for length, step in zip(padded.shape, extent)))
    }


def encode(chunk: Any, codecs: list[dict[str, Any]]) -> bytes:
    for step in codecs:
        name, settings = step["name"], step["configuration"]
        if name == "transpose":
            chunk = chunk.transpose(settings["order"])
        elif name == "bytes":
            chunk = chunk.astype(chunk.dtype.newbyteorder(settings["endian"])).tobytes()
        elif name == "sharding_indexed":
            chunk = shard(chunk, **settings)
        else:
            packers = dict(zstd=numcodecs.Zstd(), gzip=numcodecs.GZip(), blosc=Blosc("zstd"))
            chunk = summed(chunk) if name == "crc32c" else packers[name].encode(chunk)
    return bytes(chunk)


def shard(values: np.ndarray, chunk_shape: Any, codecs: Any, index_codecs: Any, index_location: str) -> bytes:
    parts = blocks(values, chunk_shape)
    index, body = np.full((len(parts), 2), 2**64 - 1, "u8"), b""
    start = len(encode(index, index_codecs)) if index_location == "start" else 0
    for n, part in reversed(list(enumerate(parts.values()))):
        if not np.isnan(part).all():
            packed = encode(part, codecs)
            index[n], body = (start + len(body), len(packed)), body + packed
    return encode(index, index_codecs) + body if start else body + encode(index, index_codecs)


def save3(name: str, codecs: list[dict[str, Any]], u: np.ndarray = U, keys: str = "c/") -> str:
    mark = base64.b64encode(struct.pack("<d", -9999)).decode()
    arrays = {axis: (GRID[axis], (4,), [axis], [LITTLE]) for axis in "txy"}
    arrays["u"] = (u.transpose(2, 0, 1).astype("f4"), (4, 4, 4), list("ytx"), codecs)
    members = {}
    for key, (values, extent, names, chain) in arrays.items():
        members[key] = dict(
            zarr_format=3, node_type="array", shape=values.shape, data_type=values.dtype.name, fill_value="NaN",
            chunk_grid=codec3("regular", chunk_shape=extent), codecs=chain, dimension_names=names,
            chunk_key_encoding=codec3("default" if keys[0] == "c" else "v2", separator=keys[-1]),
            attributes=dict(_FillValue=mark), storage_transformers=[],
        )
        for place, chunk in blocks(values, extent).items():
            path = Path(name, key, keys[-1].join([*keys[:-1], *map(str, place)]))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(encode(chunk, chain))
        Path(name, key, "zarr.json").write_text(json.dumps(members[key]))
    summary = dict(kind="inline", must_understand=False, metadata=members)
    Path(name, "zarr.json").write_text(json.dumps(dict(zarr_format=3, node_type="group", consolidated_metadata=summary)))
    return name


LITTLE, ZSTD, CRC = codec3("bytes", endian="little"), codec3("zstd", level=0, checksum=False), codec3("crc32c")
TURNED = codec3("transpose", order=[1, 2, 0])
reads(save3("three.zarr", [LITTLE, ZSTD], np.where(U == 23, -9999, U)), missing=[22])
reads(save3("turned3.zarr", [TURNED, codec3("bytes", endian="big"), codec3("gzip", level=1), CRC], keys="c."))
reads(save3("blosc3.zarr", [LITTLE, codec3("blosc", cname="zstd", clevel=5, shuffle="noshuffle")], keys="."))
for place, inner, guard in (("end", [LITTLE, ZSTD], [CRC]), ("start", [TURNED, LITTLE], [])):
    shards = codec3(
        "sharding_indexed", chunk_shape=[2, 1, 4], codecs=inner, index_codecs=[LITTLE, *guard], index_location=place
    )
    reads(save3(f"shards_{place}.zarr", [shards], np.where(U <= 20, np.nan, U)), missing=list(range(20)))
os.remove(save3("summary3.zarr", [LITTLE]) + "/u/zarr.json")
reads("summary3.zarr")
Path(save3("summed3.zarr", [LITTLE, CRC]), "u/c/0/0/0").write_bytes(bytes(260))
refused("summed3.zarr", "checksum")

reads(save("zero.zarr", np.where(U == 23, np.nan, U), dtype="u2", _FillValue=0), missing=[22])
by_hand = zarr.open_group("by_hand.zarr")
for name, values in dict(u=U, **GRID).items():
    by_hand.array(name, values).attrs["_ARRAY_DIMENSIONS"] = list("txy" if name == "u" else name)
reads("by_hand.zarr")
for n, mark in enumerate(("True", True)):
    by_hand.array(f"high{n}", (U + 100).astype("u1").view("i1"), fill_value=None).attrs.update(
        _ARRAY_DIMENSIONS=list("txy"), _Unsigned=mark, add_offset=-100)
    reads(f"by_hand.zarr --var u=high{n}")
by_hand.array("low", (U - 100).astype("i1").view("u1"), fill_value=None).attrs.update(
    _ARRAY_DIMENSIONS=list("txy"), _Unsigned="false", add_offset=100)
reads("by_hand.zarr --var u=low")
