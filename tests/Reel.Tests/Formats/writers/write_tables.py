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
reads(save("pandas.csv", "," + lines([LINE_GRID["x"]]) + stamps), (6, 5))
reads(save("labview.lvm", "time,p1,p2,p3,p4,p5,Comment\n" + WIDE) + " --var u=p* --coord x=1,1.25,1.5,1.75,2", (6, 5))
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
reads(save("formula.csv", LONG + "#REF!,1,2,3\n"), remark="'t', as in row 121")
reads(save("timeless.csv", HEAD + "#VALUE!,1,2,3,4,5\n" + WIDE), (6, 5), remark="'t', as in row 1 ")
refused(save("columns.csv", "1," * 200_001), "limit of 200000 columns")
refused(save("typo.csv", LONG.replace(",9\n", ",9o\n")), "line", "9o")
refused(save("first.csv", "t,x,y,u\n0,1,2,1..5\n" + lines(ROWS)), "line 2")
refused(save("short.csv", LONG + "0.5,1"), "line 122")
refused(save("twice.csv", LONG + lines(ROWS[:1])), "several rows")
refused(save("marks.csv", LONG.replace(",", ";").replace(";9\n", ";9,5\n")), "decimal")
refused(save("thousands.tsv", "t\tu\n1\t1,250\n2\t2,500\n"), "thousands")
refused(save("scattered.csv", "t,x,y,u\n" + lines(np.random.default_rng(2).random((50, 4)))), "not on a grid")
refused(save("prose.csv", "nothing but words\nin two lines\n"), "no table")

ERRORS = "0,#DIV/0!,#WERT!,#N/A,Err:502,#NAME?\n" + WIDE.split("\n", 1)[1]
reads(save("errors.csv", HEAD + ERRORS), (6, 5), missing=[0, 1, 2, 3, 4])
save("bare.csv", "#NUM!," * 4 + "#NUM!\n" + lines(LINE[1:]))
reads("bare.csv --spacing t=0.125,x=0.25", (6, 5), missing=[0, 1, 2, 3, 4])
reads(save("remarks.csv", "t,x,y,u,remark\n" + lines(ROWS).replace("\n", ",\n").rstrip() + "checked\n"))
for n, rival in enumerate(("timestamp", "ts", "Time")):
    reads(save(f"rival{n}.csv", f"{rival},t,x,y,u\n" + lines(np.c_[9 + 3 * ROWS[:, 0], ROWS])), remark=f"not '{rival}'")
reads(save("chosen.csv", "t,age,x,y,u\n" + lines(np.c_[9 + 3 * ROWS[:, 0], ROWS])) + " --coord t=age")
for n, names in enumerate(("T5cm,T10cm,T15cm,T20cm,T25cm", "T1,T2,T3,T4,T5", "Ts,Tb,T_m,TT,Ta")):
    reads(save(f"names{n}.csv", f"time,{names}\n{WIDE}") + " --var u=T* --coord x=1,1.25,1.5,1.75,2", (6, 5))
reads(save("units.csv", "t,1 m,125 cm,1500 mm,1.75 m,2 m\n" + WIDE), (6, 5), remark="converted to m")
reads(save("blanks.txt", "time (s) x [mm] y [mm] u (K)\n" + lines(ROWS, " ")))

PREAMBLE = "% Model:   plate.mph\n% Version: COMSOL 6.2.0.290\n% Dimension: 2\n% Nodes: 20\n% Expressions: 6\n"
NAMES = [f"u (mol/m^3) @ t={t}" for t in GRID["t"]]
POINTS = np.stack([*np.meshgrid(GRID["x"], GRID["y"], indexing="ij"), *U], -1).reshape(20, -1)[::-1]
reads(save("sheet.txt", PREAMBLE + "% X          Y          " + " ".join(NAMES) + "\n" + lines(POINTS, "   ")))
reads(save("sheet.csv", PREAMBLE.replace(": ", ",") + "% r,z," + ",".join(NAMES) + "\n" + lines([*POINTS, POINTS[0]])))
SECTIONS = "".join(f"% Data ({name})\n" + lines(POINTS[:, [n + 2]]) for n, name in enumerate(NAMES))
MESH = "% Coordinates\n" + lines(POINTS[:, :2], " ") + "% Elements (triangles)\n1 2 3\n"
reads(save("sections.txt", PREAMBLE + MESH + SECTIONS))
PLANES = "".join(f"% Data\n% {name}\n" + lines(frame.T, " ") for name, frame in zip(NAMES, U))
reads(save("grid.txt", f"{PREAMBLE}% Grid\n{lines([GRID['x'], GRID['y']], ' ')}{PLANES}"))
for n, form in enumerate(("u (K) @ {n}: Time={t} s, k=2 W/(m*K)", "u @ {n}: k=2, Temps={t} s", "u (1) @ t={t}; k=2")):
    names = ["X", "Y", *(form.format(n=number, t=t) for number, t in enumerate(GRID["t"], 1))]
    for separator, kind in (" ", "txt"), (",", "csv"):
        reads(save(f"swept{n}.{kind}", f"{PREAMBLE}% {separator.join(names)}\n{lines(POINTS, separator)}"))
CALLS = ",".join(name.replace("u ", "at2(x, y,u) ") for name in NAMES)
reads(save("calls.csv", f"{PREAMBLE}% X,Y,{CALLS}\n{lines(POINTS)}"))
JUMP = np.r_[0, 0, np.ones(6)]
SIDES = lines([POINTS[0] - JUMP, *POINTS[1:], POINTS[0] + JUMP])
reads(save("jump.csv", f"{PREAMBLE}% X,Y,{','.join(NAMES)}\n{SIDES}"), remark="at 1 of its points, several rows disagree")
for n, (form, pattern) in enumerate((("T (K), Point: ({}, 0)", "T*"), ("T (K), Point Probe {}", "T*"), ("Sonde {}", "probe_*"))):
    head = "% Version: COMSOL 6.2\n% Table: Probe Table 1\n% Time (s)     " + " ".join(map(form.format, range(5))) + "\n"
    reads(save(f"probes{n}.txt", head + WIDE.replace(",", "  ")) + f" --var u={pattern} --coord x=1,1.25,1.5,1.75,2", (6, 5))
refused(save("half.txt", PREAMBLE + "% X  Y  " + "  ".join(NAMES) + "\n" + lines(POINTS[:10], " ")), "10 of the 20")

reads(save("total.csv", HEAD + WIDE + "Total,1,2,3,4,5\n"), (6, 5), remark="'Total")
reads(save("broken.csv", '"time\n(s)",x,y,u,note\n' + lines(ROWS).replace("\n", ',"two\nlines"\n')))
reads(save("inches.csv", '"5 pipe\n' + LONG))
reads(save("fullwidth.csv", (HEAD + WIDE).translate({c: c + 0xFEE0 for c in b"0123456789."})), (6, 5))
reads(save("capital.csv", "t,P_1,P_2,P_3,P_4,P_5\n" + WIDE) + " --var u=p_* --coord x=1,1.25,1.5,1.75,2", (6, 5))
refused(save("ledger.csv", HEAD + "0,(1),(2),(3),(4),5\n" * 3 + WIDE), "line 2", "(1)")

reads(save("unnamed.csv", "t,x,y,u,\n" + lines(np.c_[ROWS, ROWS[:, 0] > 0.2])))
reads(save("unnamed3.csv", "t,x,y,u,,,\n" + lines(np.c_[ROWS, ROWS[:, :3] + 7])))
refused(save("unheaded.csv", "t,x,y,u\n" + lines(np.c_[ROWS, ROWS[:, 0] > 0.2])), "names 4 columns", "--columns")
reads("unheaded.csv --columns t,x,y,u,")
reads(save("spacers.csv", LONG.replace("u", "value").replace(",", ",,")))
reads(save("vacant.csv", "t,x,y,z,remark,value\n" + lines(ROWS[:, :3]).replace("\n", ",,,{:g}\n").format(*ROWS[:, 3])))
reads(save("renamed.csv", "n,a,b,c,d\n" + lines(np.c_[np.arange(120), ROWS])) + " --columns ,t,x,y,u")
reads(save("marked.csv", LONG.replace(",9\n", ",-9999\n")) + " --missing -9999,0", missing=[8])
reads(save("oven.csv", "oven,x,y,u\n" + lines(np.c_[293 + 8 * ROWS[:, 0], ROWS[:, 1:]])) + " --coord t=(oven-293)/8")
reads(save("late.csv", "Time (s),x,y,u\n" + lines(np.c_[60 + ROWS[:, 0], ROWS[:, 1:]])) + " --coord t=time-60")

# Statistical detectors take these for Central European code pages.
for n, name in enumerate(("température", "µm")):
    for encoding in ("utf-8", "cp1252"):
        reads(save(f"{n}{encoding}.csv", LONG.replace("u", f"{name},other").replace("\n", ",0\n").replace("other,0", "other"), encoding)
              + f" --var u={name}")
