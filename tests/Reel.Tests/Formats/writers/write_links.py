"""HDF5 files that lead to others: external links and virtual datasets."""
import os
from typing import Any

import h5py
import numpy as np
from h5py import VirtualSource as Source, h5d, h5p, h5s, h5t

from samples import GRID, SHAPE, U, reads, refused

os.mkdir("parts")
for n, frame in enumerate(U):
    with h5py.File(f"parts/step{n}.h5", "w") as file:
        file.update({"u": frame.astype("i2"), "flat": frame.ravel(), "group/u": frame})
        file["group"].attrs["time"] = n / 8
with h5py.File("parts/whole.h5", "w") as file:
    file.create_dataset("u", data=U, chunks=(4, 2, 3), compression="gzip", maxshape=(None, 5, 4))
    file.update(spread=np.repeat(U, 2, 1), left=U[:, :2], right=U[:, 2:], even=U[::2], odd=U[1::2], flat=U.reshape(4, 30))
    file.update(onward=h5py.ExternalLink("../linked.h5", "/u"))
os.mkfifo("pipe.h5")


def linked(name: str, **links: tuple[str, str]) -> str:
    with h5py.File(name, "w") as file:
        file.update({key: h5py.ExternalLink(*target) for key, target in links.items()}, x=GRID["x"], y=GRID["y"])
        if "u" in links:
            file["t"] = GRID["t"]
    return name


reads(linked("linked.h5", u=("parts/whole.h5", "/u")))
reads(linked("chain.h5", u=("parts/whole.h5", "onward"), again=("chain.h5", "/")))
reads(linked("moved.h5", u=(os.path.abspath("elsewhere/linked.h5"), "/u")))
reads(linked("groups.h5", **{f"step{n}": (f"parts/step{n}.h5", "/group") for n in range(6)}), direct=True)
refused(linked("absent.h5", u=("nowhere.h5", "/u")), "nowhere.h5", "no such file")
refused(linked("circle.h5", u=("circle.h5", "/u")), "circle")
refused(linked("piped.h5", u=("pipe.h5", "/u")), "not an ordinary file")
refused(linked("address.h5", u=(f"file://{os.getcwd()}/linked.h5", "/u")), "only local files")


def virtual(name: str, *parts: tuple[Any, Source], version: str = "earliest") -> str:
    layout = h5py.VirtualLayout(SHAPE, "f8")
    for place, source in parts:
        layout[place] = source
    with h5py.File(name, "w", libver=version) as file:
        file.create_virtual_dataset("u", layout)
        file.update(GRID)
    return name


def whole(name: str) -> Source:
    with h5py.File("parts/whole.h5") as file:
        return Source("parts/whole.h5", name, file[name].shape)


steps = [(n, Source(f"parts/step{n}.h5", "u", (5, 4))) for n in range(6)]
reads(virtual("frames.h5", *reversed(steps)))
reads(virtual("flat.h5", *((n, Source(f"parts/step{n}.h5", "flat", (20,))) for n in range(6))))
reads(virtual("reshaped.h5", (..., whole("flat"))))
reads(virtual("tiles.h5", (np.s_[:, :2], whole("left")), (np.s_[:, 2:], whole("right"))))
for version in ("earliest", "latest"):
    reads(virtual(f"woven_{version}.h5", (np.s_[::2], whole("even")), (np.s_[1::2], whole("odd")), version=version))
    reads(virtual(f"thinned_{version}.h5", (..., whole("spread")[:, 1::2]), version=version))
reads(virtual("columns.h5", *((np.s_[..., k::2], whole("u")[..., k::2]) for k in range(2))))
reads(virtual("nested.h5", (..., Source("frames.h5", "u", SHAPE))))
reads(virtual("gap.h5", *steps[1:]), missing=list(range(20)))
reads(virtual("lost.h5", (0, Source("lost0.h5", "u", (5, 4))), *steps[1:]), missing=list(range(20)), remark="lost0.h5")
refused(virtual("all_lost.h5", (..., Source("lost0.h5", "u", SHAPE))), "lost0.h5", "missing")
refused(virtual("shrunk.h5", (..., Source("parts/whole.h5", "left", SHAPE))), "does not fit")
virtual("pong.h5", (..., Source("ping.h5", "u", SHAPE)))
refused(virtual("ping.h5", (..., Source("pong.h5", "u", SHAPE))), "back to itself")

# Datasets that grow with their sources: one file that grows, or one more file for each frame.
for name, other, source_shape in (("growing.h5", b"parts/whole.h5", None), ("numbered.h5", b"parts/step%b.h5", (5, 4))):
    space, settings = h5s.create_simple((1, 5, 4), (h5s.UNLIMITED, 5, 4)), h5p.create(h5p.DATASET_CREATE)
    space.select_hyperslab((0, 0, 0), (h5s.UNLIMITED, 1, 1), (1, 1, 1), (1, 5, 4))
    settings.set_virtual(space, other, b"u", h5s.create_simple(source_shape) if source_shape else space)
    with h5py.File(name, "w", libver="latest") as file:
        h5d.create(file.id, b"u", h5t.NATIVE_DOUBLE, space, dcpl=settings)
        file.update(GRID)
    reads(name)


# HDF5 converts a source's numbers to the virtual dataset's own type.
with h5py.File("parts/fractions.h5", "w") as file:
    file.update(cut=U + 0.75, rounded=U + 1e-9)
for name, kind in (("cut", "i2"), ("rounded", "f4")):
    layout = h5py.VirtualLayout(SHAPE, kind)
    layout[...] = Source("parts/fractions.h5", name, SHAPE)
    with h5py.File(f"{name}.h5", "w") as file:
        assert np.array_equal(file.create_virtual_dataset("u", layout), U)
        file.update(GRID)
    reads(f"{name}.h5")
