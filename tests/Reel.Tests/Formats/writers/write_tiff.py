"""TIFF stacks and series, by tifffile and, for the compressions that it lacks, Pillow."""
import os
import struct
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from samples import SPACING, U, cut, field, reads, refused

PAGES = U.transpose(0, 2, 1)
GREY = dict(photometric="minisblack")

for dtype in ("u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"):
    for order, mark in (("little", "<"), ("big", ">")):
        for name, storage in (("plain", {}), ("zip", dict(compression="zlib", rowsperstrip=3))):
            tifffile.imwrite(f"{name}_{dtype}_{order}.tif", PAGES.astype(dtype), byteorder=mark, **GREY, **storage)
            reads(f"{name}_{dtype}_{order}.tif {SPACING}", direct=not storage)

tifffile.imwrite("big.tif", PAGES, bigtiff=True, metadata=None, **GREY)
tifffile.imwrite("predicted.tif", PAGES.astype("u2"), compression="zlib", predictor=True, **GREY)
reads(f"big.tif {SPACING}")
reads(f"predicted.tif {SPACING}")
tifffile.imwrite("tiles.tif", field(3, 40, 20).transpose(0, 2, 1).astype("u2"), tile=(16, 16), **GREY)
reads(f"tiles.tif {SPACING}", (3, 40, 20))
for compression in ("tiff_lzw", "packbits"):
    first, *rest = [Image.fromarray(page.astype("f4")) for page in PAGES]
    first.save(f"{compression}.tif", save_all=True, append_images=rest, compression=compression)
    reads(f"{compression}.tif {SPACING}")

colours = np.stack([0 * PAGES, PAGES, 0 * PAGES], -1).astype("u1")
for packing in (None, "zlib"):
    tifffile.imwrite(f"rgb_{packing}.tif", colours, photometric="rgb", compression=packing)
    tifffile.imwrite(
        f"planes_{packing}.tif",
        colours.transpose(0, 3, 1, 2),
        photometric="rgb",
        planarconfig="separate",
        compression=packing,
    )
    reads(f"rgb_{packing}.tif --var u=rgb_{packing}[1] {SPACING}")
    reads(f"planes_{packing}.tif --var u=planes_{packing}[1] {SPACING}")
refused(f"rgb_None.tif {SPACING}", "components")

solid = field(3, 5, 4, 2).transpose(0, 3, 2, 1).astype("u2")
channels = np.stack([0 * solid, solid], 2)
tifffile.imwrite(
    "imagej.tif",
    channels,
    imagej=True,
    resolution=(4, 2),
    metadata=dict(axes="TZCYX", finterval=0.125, spacing=2, unit="um"),
)
reads("imagej.tif --var u=imagej[1]", (3, 5, 4, 2), remark="um", origin=False)
tifffile.imwrite(
    "scan.ome.tif",
    solid,
    **GREY,
    metadata=dict(axes="TZYX", TimeIncrement=0.125, PhysicalSizeX=0.25, PhysicalSizeY=0.5, PhysicalSizeZ=2),
)
reads("scan.ome.tif", (3, 5, 4, 2), origin=False)
tifffile.imwrite("shaped.tif", solid, **GREY)
reads(f"shaped.tif {SPACING},z=2", (3, 5, 4, 2))
tifffile.imwrite("one_directory.tif", PAGES.astype("f4"), imagej=True, truncate=True, metadata=dict(axes="ZYX"))
reads(f"one_directory.tif {SPACING}")

os.mkdir("film")
os.mkdir("packed")
for n, page in enumerate(PAGES):
    tifffile.imwrite(f"film/shot{n + 7}.tif", page.astype("u2"), **GREY)

    # No writer here packs 12 bits a pixel, so this follows the specification: big-endian bits, rows padded to bytes.
    rows = b"".join(int("".join(f"{int(value):012b}" for value in row) + "0000", 2).to_bytes(8, "big") for row in page)
    tags = ((256, 5), (257, 4), (258, 12), (259, 1), (262, 1), (273, 8), (278, 4), (279, len(rows)))
    directory = (
        struct.pack("<H", len(tags))
        + b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags)
        + bytes(4)
    )
    Path(f"packed/{n}.tif").write_bytes(b"II*\0" + struct.pack("<I", 8 + len(rows)) + rows + directory)
reads(f"film {SPACING}", direct=True)
reads(f"packed {SPACING}")

refused("big.tif", "--spacing")
for name in ("plain_f8_little.tif", "zip_u2_big.tif", "one_directory.tif"):
    refused(f"{cut(name)} {SPACING}", "truncated")
with tifffile.TiffWriter("mixed.tif") as writer:
    writer.write(PAGES[0], **GREY)
    writer.write(PAGES[0].T, **GREY)
refused("mixed.tif", "page 2")

for n, (dtype, mark, text) in enumerate((("f8", -9999, "-9999"), ("u1", 0, "0"), ("f4", -3.4028235e38, "-3.40282e+38"))):
    holed = np.where(PAGES == 23, mark, PAGES).astype(dtype)
    tifffile.imwrite(f"map{n}.tif", holed, **GREY, extratags=[(42113, "s", 0, text)])
    reads(f"map{n}.tif {SPACING}", missing=[22])
items = '<Item name="OFFSET" sample="1" role="offset">-5</Item><Item name="SCALE" sample="1" role="scale">0.5</Item>'
bands = np.stack([PAGES, 2 * PAGES + 10, PAGES], -1).astype("u2")
tifffile.imwrite("bands.tif", bands, photometric="rgb", extratags=[(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")])
for band in range(2):
    reads(f"bands.tif --var u=bands[{band}] {SPACING}")

for n, (stored, calibration) in enumerate((
    (PAGES + 32768, dict(cf=0, c0=-32768, c1=1)),
    (4 * PAGES + 8, dict(cf=1, c0=-2, c1=0.25, c2=0, vunit="K")),
    (PAGES**2, dict(cf=5, c0=1, c1=0.5)),
)):
    tifffile.imwrite(f"calibrated{n}.tif", stored.astype("u2"), imagej=True, metadata=dict(axes="TYX", **calibration))
    reads(f"calibrated{n}.tif {SPACING}", remark="calibrated")
tifffile.imwrite("custom.tif", PAGES.astype("u2"), imagej=True, metadata=dict(axes="TYX", cf=22))
refused(f"custom.tif {SPACING}", "calibration", "32 bits")

PIXEL = dict(PhysicalSizeX=0.25, PhysicalSizeY=0.5)
late = dict(DeltaT=[125.0 * n + 7 * c for n in range(6) for c in range(2)], DeltaTUnit=["ms"] * 12)
two = np.stack([PAGES, 0 * PAGES], 1)
tifffile.imwrite("late.ome.tif", two, **GREY, metadata=dict(axes="TCYX", TimeIncrement=0.1, Plane=late, **PIXEL))
reads("late.ome.tif --var u=late[0]", origin=False, remark="DeltaT")
zeros = dict(DeltaT=[0.0] * 6)
tifffile.imwrite("zeros.ome.tif", PAGES, **GREY, metadata=dict(axes="TYX", TimeIncrement=0.125, Plane=zeros, **PIXEL))
reads("zeros.ome.tif", origin=False)


def ome(name: str, pages: np.ndarray, places: list[tuple[str, int]]) -> None:
    """Places are each frame's file and page."""
    runs = "".join(
        f'<ome:TiffData FirstT="{n}" IFD="{page}" PlaneCount="1"><ome:UUID FileName="{file}"/></ome:TiffData>'
        for n, (file, page) in enumerate(places)
    )
    planes = "".join(f"<ome:Plane TheZ='0' TheC='0' TheT='{n}' DeltaT='{n / 8}'/>" for n in reversed(range(6)))
    sizes = 'DimensionOrder="XYCZT" SizeX="5" SizeY="4" SizeZ="1" SizeC="1" SizeT="6" PhysicalSizeX="0.25" PhysicalSizeY="0.5"'
    text = f'<ome:OME><ome:Image Name="Pixels"><ome:Pixels {sizes}>{runs}{planes}</ome:Pixels></ome:Image></ome:OME>'
    tifffile.imwrite(name, pages, **GREY, description=text, metadata=None)


ome("backwards.ome.tif", PAGES[::-1], [("backwards.ome.tif", 5 - n) for n in range(6)])
reads("backwards.ome.tif", origin=False)
os.mkdir("apart")
for n, page in enumerate(PAGES):
    ome(f"apart/t{n}.ome.tif", page, [(f"t{k}.ome.tif", 0) for k in range(6)])
reads("apart", origin=False)
