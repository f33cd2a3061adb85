"""MAT-files: levels 4 and 5 by SciPy, and version 7.3 by h5py in the layout that MATLAB uses."""
import h5py
import numpy as np
import scipy.io

from samples import GRID, U, axes, cut, field, reads, refused, spoilt

scipy.io.savemat("v4.mat", dict(u=field(6, 5).T, **axes(6, 5)), format="4")
reads("v4.mat", (6, 5), direct=True)
cells = np.empty(2, object)
cells[:] = [-U, U]
for name, packed in (("v6", False), ("v7", True)):
    scipy.io.savemat(
        f"{name}.mat", dict(usol=U.transpose(1, 2, 0).astype("i2"), title="run", **GRID), do_compression=packed
    )
    reads(f"{name}.mat")
    refused(f"{name}.mat --var u=title", "text")
    refused(cut(f"{name}.mat"), "truncated")
    scipy.io.savemat(f"{name}_nested.mat", dict(run=dict(u=U + 0j, **GRID), cells=cells, **GRID), do_compression=packed)
    reads(f"{name}_nested.mat --var u=run.u")
    reads(f"{name}_nested.mat --var u=cells{{2}}")
refused(spoilt("v7.mat", 220), "corrupt")


def variable(group: h5py.Group, name: str, values: np.ndarray, kind: str = "double", **storage: object) -> h5py.Dataset:
    dataset = group.create_dataset(name, data=np.atleast_2d(values).T, **storage)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


with h5py.File("v73.mat", "w", userblock_size=512) as file:
    variable(file, "u", U, compression="gzip", chunks=(3, 2, 4))
    variable(file, "psi", np.rec.fromarrays([-U, U], names="real,imag"))
    variable(file, "title", np.array([82, 101], "u2"), "char")
    for axis, points in GRID.items():
        variable(file, axis, points)
    hidden = file.create_group("#refs#")
    references = np.array(
        [variable(hidden, name, values).ref for name, values in (("a", -U), ("b", U))], h5py.ref_dtype
    )
    variable(file, "cells", references, "cell", dtype=h5py.ref_dtype)
    variable(file.create_group("one"), "w", U)
    file.create_group("many").create_dataset("w", data=references[:, None], dtype=h5py.ref_dtype)
with open("v73.mat", "r+b") as header:
    header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
for chosen in ("u", "im:psi", "cells{2}", "one.w", "many{2}.w"):
    reads(f"v73.mat --var u={chosen}")
reads("v73.mat --axes t,x,y")
refused("v73.mat --var u=title", "text")
refused(cut("v73.mat"), "truncated")
