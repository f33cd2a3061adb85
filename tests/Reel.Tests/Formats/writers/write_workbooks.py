"""Excel workbooks, old and new."""
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import openpyxl
import xlwt

from samples import GRID, U, axes, cut, field, reads, refused

LINE, LINE_GRID = field(6, 5), axes(6, 5)
LONG = [["t", "x", "y", "u"], *np.stack([*np.meshgrid(*GRID.values(), indexing="ij"), U], -1).reshape(-1, 4).tolist()]


def save(name: str, **sheets: list[list[Any]]) -> str:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def wide(times: list[Any]) -> list[list[Any]]:
    return [["time", *LINE_GRID["x"]], *([time, *row] for time, row in zip(times, LINE.tolist()))]


reads(save("long.xlsx", data=LONG))
reads(save("noted.xlsx", notes=[["Rod 4"], ["length", 46]], data=[['A "long"\ntitle'], [], *LONG]), remark="'data'")
reads(save("inset.xlsx", data=[[], *([None, *row] for row in LONG)]))

save("two.xlsx", first=wide(list(LINE_GRID["t"])), Second=LONG)
reads("two.xlsx --sheet second")
reads("two.xlsx --sheet 1", (6, 5))
refused("two.xlsx", "'first' and 'Second'", "--sheet")
refused("two.xlsx --sheet third", "no sheet 'third'")

STEPS = [timedelta(seconds=t) for t in LINE_GRID["t"]]
EVE = datetime(2024, 2, 29, 23, 59, 59, 750_000)
reads(save("dates.xlsx", log=wide([EVE + step for step in STEPS])), (6, 5))
reads(save("clock.xlsx", log=wide([(EVE + step).time() for step in STEPS])), (6, 5))
reads(save("elapsed.xlsx", log=wide([timedelta(hours=30) + step for step in STEPS])), (6, 5))

errors = wide(list(LINE_GRID["t"]))
errors[1][1], errors[2][5] = "#DIV/0!", "#N/A"
reads(save("errors.xlsx", data=errors), (6, 5), missing=[0, 9])

old = xlwt.Workbook()
page = old.add_sheet("Märzlauf")
for r, cells in enumerate(LONG):
    for c, cell in enumerate(cells):
        page.write(r, c, cell)
old.save("old.xls")
reads("old.xls")

refused(save("empty.xlsx", blank=[]), "no table")
refused(cut("long.xlsx"), "damaged")
