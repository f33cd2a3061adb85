"""Tables: long, wide and a file a frame, as programs and people save them."""
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from samples import GRID, SPACING, U, axes, field, reads, refused

ROWS = np.random.default_rng(1).permutation(
    np.stack([*np.meshgrid(*GRID.values(), indexing="ij"), U], -1).reshape(-1, 4)
)
LINE, LINE_GRID = field(6, 5), axes(6, 5)


def lines(rows: Iterable[Iterable[float]], separator: str = ",", form: str = "{:g}") -> str:
    return "".join(separator.join(form.format(value) for value in row) + "\n" for row in rows)


def save(name: str, text: str, encoding: str = "utf-8") -> str:
    Path(name).write_bytes(text.encode(encoding))
    return name


LONG = "t,x,y,u\n" + lines(ROWS)
for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"):
    reads(save(f"{encoding}.csv", "Run 4 at 20 °C\n\n" + LONG, encoding))
for name, text in {
    "windows.csv": LONG.replace("\n", "\r\n"),
    "mac.csv": LONG.replace("\n", "\r").rstrip(),
    "german.csv": "Lauf 4, März;;;\n;;;\nTime;X;Y;U\n" + lines(ROWS, ";").replace(".", ",") + ";;;\n",
    "tabs.tsv": "time (s)\tx [mm]\ty_mm\tu (K)\n" + lines(ROWS, "\t").replace(".", ","),
    "quoted.csv": '"t","x","y","u"\n' + lines(ROWS, form='"{:g}"').replace(".", ","),
    "fortran.dat": "# made by a solver\n#  t  x  y  u\n" + lines(ROWS, "", "{:14.5E}").replace("E", "D"),
    "padded.csv": "sep=,\nrate,100\n t , x , y , u ,\ns,m,m,K,\n"
    + lines(ROWS, " , ").replace("\n", ",\n\n")
    + "End of data\n",
    "indexed.csv": ",t,x,y,label,u\n"
    + "".join(f'{n},{t},{x},{y},"a, ""b""",{u}\n' for n, (t, x, y, u) in enumerate(ROWS)),
    "joined.csv": "t,x,y,u\n" + lines(ROWS[:50]) + "t,x,y,u\n" + lines(ROWS[50:]),
    "minus.csv": "t,x,y,u\n" + lines(ROWS, form="{:e}").replace("-", "\u2212"),
    "temperature.csv": LONG.replace("u", "T"),
    "capitals.csv": LONG.upper(),
    "paraview.csv": LONG.replace("t,x,y", '"Time","Points:0","Points:1"'),
}.items():
    reads(save(name, text))
reads(save("named.csv", LONG.replace("t,x,y", "age,r,s")) + " --coord t=age,x=r,y=s")
reads(
    save("gaps.csv", "t,x,y,u\n" + lines(ROWS[ROWS[:, 3] != 7]).replace(",9\n", ",\n").replace(",11\n", ",NA\n")),
    missing=[6, 8, 10],
    remark="no row",
)

WIDE = lines(np.column_stack([LINE_GRID["t"], LINE]))
for n, (corner, form) in enumerate(
    (("t", "{}"), ("time (s)", "x={}"), ("t\\x", "{} mm"), ("", "{}"), ("t", "u(x={})"), ("Time", "x_{}"))
):
    reads(
        save(f"wide{n}.csv", f"{corner},{lines([LINE_GRID['x']], form=form)}{WIDE}")
        + ("" if corner else " --axes t,x"),
        (6, 5),
    )
refused("wide3.csv", "ambiguous")
reads(
    save(
        "comsol.csv",
        "% Model,heat\n% x,"
        + lines([LINE_GRID["t"]], form="u (K) @ t={}")
        + lines(np.column_stack([LINE_GRID["x"], LINE.T])),
    ),
    (6, 5),
)
reads(
    save("probes.csv", "t,p_8/C,p_9/C,p_10/C,p_11/C,p_12/C\n" + WIDE) + " --var u=p_* --coord x=1,1.25,1.5,1.75,2",
    (6, 5),
)
refused(save("numbered.csv", "t,0,1,2,3,4\n" + WIDE), "--spacing x")
stamps = "".join(f"2024-02-29 23:59:{59 + t:06.3f}," + lines([row]) for t, row in zip(LINE_GRID["t"], LINE))
reads(save("logger.csv", "timestamp," + lines([LINE_GRID["x"]]) + stamps), (6, 5))
reads(save("matrix.txt", lines(LINE, " ")) + " --spacing t=0.125,x=0.25", (6, 5))

for folder in ("matrices", "listed", "timed"):
    os.mkdir(folder)
for n, time in enumerate(GRID["t"]):
    np.savetxt(f"matrices/u{n + 8}.csv", U[n], delimiter=",")
    save(f"listed/{n + 8}.csv", "x,y,T\n" + lines(ROWS[ROWS[:, 0] == time, 1:]))
    save(f"timed/{n + 8}.csv", "t,x,y,u\n" + lines(ROWS[ROWS[:, 0] == time]))
reads(f"matrices {SPACING}")
reads("listed --spacing t=0.125")
reads("timed")

HEAD = "t," + lines([LINE_GRID["x"]])
reads(save("stray.csv", HEAD.replace("\n", ",2.25?\n") + WIDE.replace("\n", ",0\n")), (6, 5), remark="'2.25?'")
refused(save("brackets.csv", HEAD + WIDE.replace("\n", ")\n")), "column 6", "text")
refused(save("formula.csv", LONG + "#REF!,1,2,3\n"), "line 122", "#REF!")
refused(save("timeless.csv", LONG + ",1,2,3\n"), "'t' in row 121")
refused(save("columns.csv", "1," * 200_001), "limit of 200000 columns")
refused(save("typo.csv", LONG.replace(",9\n", ",9o\n")), "line", "9o")
refused(save("first.csv", "t,x,y,u\n0,1,2,1..5\n" + lines(ROWS)), "line 2")
refused(save("short.csv", LONG + "0.5,1"), "line 122")
refused(save("twice.csv", LONG + lines(ROWS[:1])), "several rows")
refused(save("marks.csv", LONG.replace(",", ";").replace(";9\n", ";9,5\n")), "decimal")
refused(save("thousands.tsv", "t\tu\n1\t1,250\n2\t2,500\n"), "thousands")
refused(save("scattered.csv", "t,x,y,u\n" + lines(np.random.default_rng(2).random((50, 4)))), "not on a grid")
refused(save("prose.csv", "nothing but words\nin two lines\n"), "no table")
