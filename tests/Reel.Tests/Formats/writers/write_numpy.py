"""NumPy's files, and the options that settle axes and coordinates."""
import os
import pickle

import numpy as np

from samples import GRID, SPACING, U, axes, cut, field, reads, refused, spoilt

for code in ("f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "c8", "c16"):
    for order, mark in (("little", "<"), ("big", ">")):
        for memory in "CF":
            np.save(f"{code}_{order}_{memory}.npy", U.astype(mark + code).copy(memory))
            reads(f"{code}_{order}_{memory}.npy {SPACING}", direct=True)

with open("version3.npy", "wb") as file:
    np.lib.format.write_array(file, U, version=(3, 0))
reads(f"version3.npy {SPACING}")

np.savez("plain.npz", u=U, **GRID)
np.savez_compressed("packed.npz", usol=U.transpose(2, 0, 1), tt=GRID["t"], x=GRID["x"][:, None], y=GRID["y"])
reads("plain.npz", direct=True)
reads("packed.npz")
np.savez("mesh.npz", u=U, **dict(zip("TXY", np.meshgrid(*GRID.values(), indexing="ij"))))
reads("mesh.npz --var u=u --coord t=T")
np.savez("down.npz", u=U[:, ::-1], **GRID | dict(x=GRID["x"][::-1]))
reads("down.npz", remark="reversed")
np.savez(
    "wide.npz",
    u=np.repeat(np.concatenate([U[:1], U]), 2, 1),
    t=np.arange(-1, 6) / 8,
    x=1 + np.arange(10) / 8,
    y=GRID["y"],
)
reads("wide.npz --slice t=1:,x=::2")
np.savez("parts.npz", psi=U[::-1] + 1j * U, **GRID)
reads("parts.npz --var u=im:psi")
refused("parts.npz", "complex", "re:psi")
np.savez("residue.npz", u=U + 1e-9j, **GRID)
reads("residue.npz", remark="imaginary")
np.savez("vector.npz", v=np.stack([-U, U], -1), **GRID)
reads("vector.npz --var u=v[...,1]")
np.savez("runs.npz", u=np.stack([U, U, U]), **GRID)
reads("runs.npz --axes run,t,x,y", runs=3)
np.savez("solid.npz", u=field(3, 4, 5, 6), **axes(3, 4, 5, 6))
reads("solid.npz", (3, 4, 5, 6))
np.savez("square.npz", u=field(5, 5).T, **axes(5, 5))
refused("square.npz", "ambiguous", "--axes")
reads("square.npz --axes x,t", (5, 5))

os.mkdir("folder")
for name, values in dict(u=U, other=-U, **GRID).items():
    np.save(f"folder/{name}.npy", values)
reads("folder", direct=True)
os.mkdir("frames")
for n, frame in enumerate(field(12, 5, 4)):
    np.save(f"frames/f{n}.npy", frame)
reads(f"frames --axes x,y {SPACING}", (12, 5, 4), direct=True)
os.mkdir("gap")
for n, frame in zip((0, 10, 20, 40, 50, 60), U):
    np.save(f"gap/run2_f{n}.npy", frame)
reads(f"gap --axes x,y {SPACING}", remark="'run2_f20' is followed by 'run2_f40'")

np.save("objects.npy", np.array([{}], object))
refused(f"objects.npy {SPACING}", "pickle")
with open("dump.npy", "wb") as file:
    pickle.dump(U, file)
refused("dump.npy", "pickle")
with open("huge.npy", "wb") as file:
    np.lib.format.write_array_header_1_0(file, dict(descr="<f8", fortran_order=False, shape=(10**5,) * 3))
refused("huge.npy", "header")
open("nothing.npy", "w").close()
refused("nothing.npy", "empty")
refused("absent.npy", "no such file")
refused(cut("version3.npy"), "truncated")
refused(cut("plain.npz"), "truncated")
refused(spoilt("plain.npz", 400), "checksum")
refused("version3.npy", "--spacing")
for name, changes, word in (
    ("twice", dict(t=GRID["t"] // 0.25), "time must increase"),
    ("unsorted", dict(x=np.roll(GRID["x"], 1)), "increase or decrease"),
    ("short", dict(x=GRID["x"][:3]), "length"),
    ("single", dict(u=U[:1], t=GRID["t"][:1]), "frame"),
):
    np.savez(f"{name}.npz", **dict(u=U, **GRID) | changes)
    refused(f"{name}.npz", word)

DURATIONS = np.arange(6) * np.timedelta64(125, "ms")
for n, times in enumerate((DURATIONS, np.datetime64("2024-02-29T23:59:59.8", "ns") + DURATIONS, np.arange(6).astype("m8[125ms]"))):
    np.savez(f"dated{n}.npz", u=U, **{**GRID, "t": times})
    reads(f"dated{n}.npz")
np.savez("years.npz", u=U, **{**GRID, "t": np.arange(6).astype("m8[Y]")})
reads("years.npz --coord t=t/(8*31556952)")
np.savez("months.npz", u=U[:3], **{**GRID, "t": np.array(["2023-07", "2023-08", "2023-09"], "M8[M]")})
reads("months.npz --coord t=t/(8*31*86400)", (3, 5, 4))
