"""Text as people save it, and the table of numbers in it."""

import codecs
import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ispin_mpi.arrays import Array

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMMENT = re.compile(r"#.*|^\s*(%|//|!).*")
_NUMBER = r"[-+]?(\d+({0}\d+)?|{1})([eEdD][-+]?\d+)?"
_NUMBERS = {
    ".": re.compile(_NUMBER.format(r"\.", r"\d+\.|\.\d+")),
    ",": re.compile(_NUMBER.format(",", r",\d+")),
}
_GAP = re.compile(r"|nan|n/?a|[-+]?inf(inity)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
#: A space stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ")


class TextTable(NamedTuple):
    #: Indexed by row and column.
    values: Array
    #: Those of the header, if there is one.
    names: list[str]


class _Misfit(ValueError):
    """A way of reading that fails. The one that gets furthest explains best what is wrong."""

    def __init__(self, progress: int, problem: str) -> None:
        super().__init__(problem)
        self.progress = progress


def decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def read_table(text: str, decimal: str | None = None) -> TextTable:
    """Try each separator and decimal sign, and keep the reading with the most numbers."""
    lines = [_COMMENT.sub("", line) for line in text.replace("−", "-").splitlines()]
    readings, misfits = [], []
    for separator in _SEPARATORS:
        if separator == " " or any(separator in line for line in lines):
            for sign in decimal or ("." + "," * any("," in line for line in lines)):
                try:
                    readings.append((_read(lines, separator, sign), separator, sign))
                except _Misfit as misfit:
                    misfits.append(misfit)
    worst = max(misfits, key=lambda misfit: misfit.progress, default=None)
    if not readings:
        raise ValueError(str(worst))
    table, separator, sign = max(readings, key=lambda reading: reading[0].values.shape)
    if worst and worst.progress > table.values.size:
        raise ValueError(str(worst))
    if sign == "," and not decimal:
        commas = [cell for _, cells in _rows(lines, separator) for cell in cells if "," in cell]
        if all(_THOUSANDS.fullmatch(cell) for cell in commas if _NUMBERS[","].fullmatch(cell)):
            raise ValueError(
                f"the comma in {commas[-1]} may be a decimal sign or may mark thousands. If it is "
                'the first, add decimal: ",". If not, save the table without it'
            )
    return table


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, start=1):
        if separator == " ":
            cells = [cell.strip('"') for cell in line.split()]
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _fault_in(line: int, cells: list[str], sign: str) -> str:
    bad = next(cell for cell in cells if not _NUMBERS[sign].fullmatch(cell))
    return f"in line {line}, " + (f"'{bad[:30]}' is not a number" if bad else "a cell is empty")


def _read(lines: list[str], separator: str, sign: str) -> TextTable:
    is_number = _NUMBERS[sign].fullmatch
    above: list[tuple[int, list[str]]] = []
    rows: list[list[str]] = []
    for number, cells in _rows(lines, separator):
        progress = len(rows) * len(rows[0]) if rows else 0
        if not all(map(is_number, cells)):
            if rows:
                raise _Misfit(progress, _fault_in(number, cells, sign))
            above.append((number, cells))
        elif rows and len(cells) != len(rows[0]):
            problem = f"line {number} has {len(cells)} number(s), and those above {len(rows[0])}"
            raise _Misfit(progress, problem)
        else:
            rows.append(cells)
    if not rows:
        if above and any(map(is_number, above[-1][1])):
            raise _Misfit(1, "no row holds only numbers: " + _fault_in(*above[-1], sign))
        raise _Misfit(0, "it holds no rows of numbers")
    heads = [(number, cells) for number, cells in above if len(cells) == len(rows[0])]
    for number, cells in heads:
        # A spoilt row must not pass for a title.
        is_in_the_data = number == heads[-1][0] and (heads[1:] or _GAP.fullmatch(cells[0]))
        if cells[1:] and any(map(is_number, cells if is_in_the_data else cells[:1])):
            problem = f"line {number} is partly numbers. Mend it, or start it with # to skip it"
            raise _Misfit(len(rows) * len(cells), problem)
    plain = str.maketrans(",dD", ".ee")
    values = np.array([[float(cell.translate(plain)) for cell in row] for row in rows])
    return TextTable(values, heads[0][1] if heads else [])
