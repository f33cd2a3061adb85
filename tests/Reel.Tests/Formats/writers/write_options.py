"""Arrays for the tests of the options, and for each slice a file that holds what NumPy makes of it."""
import json

import h5py
import numpy as np

from samples import axes, field

a = np.fromfunction(lambda i, j, k: 100 * i + 10 * j + k, (3, 4, 5))
rows = {f"row_{n + 9}": a[n, 0] for n in range(3)}
np.savez("odd.npz", a=a, three=[5, 5.5, 6], four=[-1, 1, 3, 5], five=[0, 1, 3, 7, 8], **rows)
np.save("clock.npy", [2, 3, 5, 9])
np.savez("replicates.npz", all=field(4, 5, 3), mean=field(4, 5), x=np.arange(4), t=np.arange(5))

U, GRID = field(13, 11, 9), axes(13, 11, 9)
np.savez("fortran.npz", u=np.asfortranarray(U), **GRID)
with h5py.File("chunks.h5", "w") as file:
    file.create_dataset("u", data=U, chunks=(4, 3, 5), compression="gzip")
    file.update(GRID)

for n, text in enumerate(("t=5:,x=::2,y=:", "t=1:-1:3,x=-9:99,y=2:8:2", "t=::5,x=8:1:-2,y=::-1", "t=-3:,x=:5,y=-99:4")):
    ranges = [slice(*(int(word) if word else None for word in part[2:].split(":"))) for part in text.split(",")]

    # Reel turns a descending axis round.
    taken = [np.sort(np.arange(length)[chosen]) for length, chosen in zip(U.shape, ranges)]
    np.savez(f"slice{n}.npz", u=U[np.ix_(*taken)], **{axis: GRID[axis][chosen] for axis, chosen in zip(GRID, taken)})
    for name in ("fortran.npz", "chunks.h5"):
        print(json.dumps(dict(arguments=f"{name} --slice {text}", same=f"slice{n}.npz")))
