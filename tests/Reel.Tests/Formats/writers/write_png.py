"""PNG series, by Pillow and, for the kinds that it cannot write, PyPNG."""
import os
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import png
from PIL import Image

from samples import SHAPE, SPACING, U, cut, field, reads, refused, spoilt


def series(folder: str, save: Callable[[str, np.ndarray], Any], u: np.ndarray = U) -> str:
    os.mkdir(folder)
    for n, frame in enumerate(u):
        save(f"{folder}/shot{n + 7}.png", frame.T.astype("u2"))
    return folder


def pypng(samples: Callable[[np.ndarray], list[np.ndarray]] = lambda page: [page], **kind: Any) -> Any:
    def save(name: str, page: np.ndarray) -> None:
        with open(name, "wb") as file:
            rows = np.stack(samples(page), -1).reshape(len(page), -1)
            png.Writer(*page.shape[::-1], **kind).write(file, rows.tolist())

    return save


def chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


# Pillow picks a filter for each row, and with `optimize` tries all five.
LARGE = (3, 37, 29)
for dtype in ("u1", "u2"):
    def pillow(name: str, page: np.ndarray, dtype: str = dtype) -> None:
        Image.fromarray(page.astype(dtype)).save(name, optimize=True)

    reads(f"{series(dtype, pillow, field(*LARGE))} {SPACING}", LARGE)

for depth in (8, 16):
    for shape in (SHAPE, LARGE):
        folder = series(f"laced{depth}_{shape[0]}", pypng(bitdepth=depth, interlace=True, chunk_limit=40), field(*shape))
        reads(f"{folder} {SPACING}", shape)
    folder = series(f"rgb{depth}", pypng(lambda page: [0 * page, page, 0 * page], greyscale=False, bitdepth=depth))
    reads(f"{folder} --var u=shot*[1] {SPACING}")
    refused(f"{folder} {SPACING}", "components")
    alpha = pypng(lambda page: [page, page != 23], alpha=True, bitdepth=depth)
    reads(f"{series(f'alpha{depth}', alpha)} {SPACING}", missing=[22])
    reads(f"{series(f'keyed{depth}', pypng(bitdepth=depth, transparent=23))} {SPACING}", missing=[22])

reads(f"{series('nibbles', pypng(bitdepth=4), field(2, 3, 2))} --var u=shot* {SPACING}", (2, 3, 2))
backwards = pypng(lambda page: [127 - page], palette=[(127 - n,) * 3 for n in range(128)], bitdepth=8)
reads(f"{series('palette', backwards)} {SPACING}")

Path("one.png").write_bytes(content := Path("u2/shot7.png").read_bytes())
refused(f"{cut('one.png')} {SPACING}", "truncated")
refused(f"{spoilt('one.png', 20)} {SPACING}", "corrupt")
Path("vast.png").write_bytes(content[:8] + chunk(b"IHDR", struct.pack(">II", 60000, 60000) + content[24:29]) + content[33:])
refused(f"vast.png {SPACING}", "corrupt")
first, *rest = [Image.fromarray(frame.astype("u1")) for frame in U]
first.save("film.png", save_all=True, append_images=rest)
refused(f"film.png {SPACING}", "animated", "a file for each frame")
refused("u1", "--spacing")
