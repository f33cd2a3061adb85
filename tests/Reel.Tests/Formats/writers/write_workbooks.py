"""Excel workbooks, old and new."""
import struct
import zipfile
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import openpyxl
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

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


def timed(name: str, day: float, form: str, mac: bool = False, wraps: bool = False) -> str:
    """Times as Excel keeps them, in days, which pass the midnight that starts a day."""
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
    days = day + (LINE_GRID["t"] - 0.25) / 86400
    for row in wide(list(days % 1 if wraps else days)):
        book.active.append(row)
    for cell in book.active["A"][1:]:
        cell.number_format = form
    book.save(name)
    return name


for day in (1, 59, 60, 61, 367):
    reads(timed(f"day{day}.xlsx", day, "d hh:mm:ss.000"), (6, 5))
reads(timed("mac_clock.xlsx", 1, "hh:mm:ss", mac=True, wraps=True), (6, 5), remark="midnight")
reads(timed("mac_elapsed.xlsx", 60, "d hh:mm:ss", mac=True), (6, 5))
reads(timed("mac_dates.xlsx", 43_000, "yyyy-mm-dd hh:mm:ss", mac=True), (6, 5))

STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/main": b"purl.oclc.org/ooxml/spreadsheetml/main",
    b"schemas.openxmlformats.org/officeDocument/2006/relationships": b"purl.oclc.org/ooxml/officeDocument/relationships",
}


def strict(name: str, rows: list[list[Any]]) -> str:
    """Strict Open XML has other namespaces, and writes dates as ISO 8601 does."""
    book = openpyxl.Workbook(iso_dates=True)
    for row in rows:
        book.active.append(row)
    book.save("transitional.zip")
    with zipfile.ZipFile("transitional.zip") as source, zipfile.ZipFile(name, "w") as target:
        for member in source.namelist():
            content = source.read(member)
            for usual, own in STRICT.items():
                content = content.replace(usual, own)
            target.writestr(member, content)
    return name


reads(strict("strict.xlsx", LONG))
reads(strict("strict_dates.xlsx", wide([EVE + step for step in STEPS])), (6, 5))
reads(strict("strict_clock.xlsx", wide([(EVE + step).time() for step in STEPS])), (6, 5), remark="midnight")


def record(kind: int, content: bytes = b"") -> bytes:
    """Debian has no writer of .xlsb, so this follows MS-XLSB: the kind and the size take seven bits a byte."""
    return b"".join(bytes([n] if n < 128 else [n % 128 + 128, n // 128]) for n in (kind, len(content))) + content


def text(words: str) -> bytes:
    return struct.pack("<I", len(words)) + words.encode("utf-16-le")


def relations(kind: str, target: str) -> str:
    return ('<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>')


def binary_row(number: int, row: list[Any]) -> bytes:
    cells = [record(6, struct.pack("<II", c, 0) + text(cell)) if isinstance(cell, str) else record(5, struct.pack("<IId", c, 0, cell))
             for c, cell in enumerate(row)]
    return record(0, struct.pack("<IIHHBI", number, 0, 300, 0, 0, 0)) + b"".join(cells)


with zipfile.ZipFile("binary.xlsb", "w") as archive:
    archive.writestr("_rels/.rels", relations("officeDocument", "xl/workbook.bin"))
    archive.writestr("xl/_rels/workbook.bin.rels", relations("worksheet", "worksheets/sheet1.bin"))
    bundle = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("log"))
    archive.writestr("xl/workbook.bin", record(131) + record(143) + bundle + record(144) + record(132))
    extent = record(148, struct.pack("<4I", 0, len(LONG) - 1, 0, 3))
    body = b"".join(binary_row(number, row) for number, row in enumerate(LONG))
    archive.writestr("xl/worksheets/sheet1.bin", record(129) + extent + record(145) + body + record(146) + record(130))
reads("binary.xlsb")
