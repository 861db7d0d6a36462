"""Text as people save it, and the table of numbers in it.

The rows start at the first line that has numbers in the columns asked for. From there on each line
is such a row, a comment, or a line from above again. Any other is an error.
"""

import codecs
import csv
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.values.files.headers import (
    is_a_row_of_units,
    is_prose,
    name_and_unit,
    splittings,
    with_unit,
)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NUMBER = r"[-+−]?(\d+({0}\d+)?|{1})([eEdD][-+−]?\d+)?"
_NUMBERS = {
    ".": re.compile(_NUMBER.format(r"\.", r"\d+\.|\.\d+")),
    ",": re.compile(_NUMBER.format(",", r",\d+")),
}
_PLAIN = str.maketrans(",dD−", ".ee-")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
#: What a spreadsheet, in any language, writes in place of a number.
_ERROR = r"#(?:N/?[AVDB]|[¡¿]?[A-ZÀ-ÝА-Я][A-ZÀ-ÝА-Я/0_]+[!?])"
_GAP = re.compile(rf"{_ERROR}|#+|Err:\d+|-?1\.#\w+|(?i:[-+]?nan|n/?a|null|none|[-+]?inf(inity)?)")
_STARTS_WITH_AN_ERROR = re.compile(
    rf"\s*({_ERROR}(\s*[,;|\t]|\s+[-+.\d#])|#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)\s*$"
    r"|#{3,}[,;\t][-+.\d])"
)
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|(sum|summe|mean|average):?", re.IGNORECASE)
_COMMENT = re.compile(r'\s*("?#+|%+|//|!)')
#: A space stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ")
#: The layout is told from this many lines at each end, and rows are converted this many at a time.
_SAMPLE, _BATCH = 500, 4096


def _encoding(start: bytes) -> str | None:
    unmarked = ("utf-16-be" if start[0] == 0 else "utf-16-le") if b"\0" in start[:2] else None
    return next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), unmarked)


def decode(raw: bytes) -> str:
    if encoding := _encoding(raw[:4]):
        return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _comment(line: str) -> str | None:
    """Its text, if the line is one."""
    mark = _COMMENT.match(line)
    if not mark or _STARTS_WITH_AN_ERROR.match(line.replace('"', "")):
        return None
    return '"' * ('"' in mark[0]) + line[mark.end() :].strip()


def _split(line: str, separator: str) -> list[str]:
    """Without a comment at its end."""
    if separator == " ":
        cells = [c.strip('"') for c in re.findall(r'"[^"]*"|\S+', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    for place, cell in enumerate(cells if "#" in line else ()):
        before, mark, _ = cell.partition("#")
        is_text = before and not any(n.fullmatch(before.strip()) for n in _NUMBERS.values())
        if cell == "#" or (mark and not _GAP.fullmatch(cell) and (" # " in cell or not is_text)):
            return cells[:place] + [before.strip()] * bool(before)
    return cells


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


class TextTable:
    """The layout of a file. Raises ValueError, as `read` does, with the line that is at fault."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self._path, self._decimal = path, decimal
        with open(path, "rb") as file:
            self._encoding = _encoding(file.read(4))
        try:
            sample, comments = self._survey()
        except UnicodeDecodeError:
            self._encoding = "cp1252"
            sample, comments = self._survey()
        self._choose_signs(sample)
        rows = [_trimmed(self._cells(line)) for line in sample]
        patterns = [self._numbers_in(cells) for cells in rows]
        counts = Counter(filter(None, reversed(patterns)))
        if not counts:
            odd = next((c for cells in rows[-1:] for c in cells if re.search(r"\d", c)), "")
            raise ValueError("it holds no rows of numbers" + f". '{odd[:30]}' is none" * bool(odd))
        self._usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
        starts = [i for i, pattern in enumerate(patterns) if set(self._usual) <= set(pattern)]
        # Above a single column, a title such as "2026 ramp" has its number in the same place.
        first = next((i for i in starts if self._usual[1:] or not rows[i][1:]), starts[0])
        body = [cells for cells, p in zip(rows[first:], patterns[first:], strict=True) if p]
        self._widths = set(map(len, body))
        #: The places of the columns that hold anything.
        self.filled = sorted({place for cells in body for place, c in enumerate(cells) if c})
        #: All the text that stands above the rows or in comments.
        self.remarks = [line.strip() for line in sample[:first]] + comments
        #: The lines of those that may name the columns, each as a list of names.
        self.headers = [names for names in self._headers(comments) if not is_prose(names)]
        self.headers += self._headers(sample[:first])

    @property
    def width(self) -> int:
        return max(self._widths)

    def labels(self, columns: Sequence[int], asked: Sequence[object] = ()) -> list[str]:
        """What the columns at these places are called, in the last header that fits `asked`.

        A row of units below it is added, as in x [kpc].
        """

        def merit(names: list[str]) -> tuple[int, bool]:
            return sum(name_and_unit(n)[0] in asked for n in names), not is_a_row_of_units(names)

        header = max(reversed(self.headers), key=merit, default=[])
        below = self.headers[self.headers.index(header) + 1 :] if header else []
        units = next((row for row in below if row != header and is_a_row_of_units(row)), [])
        if header == ["k/h", "P"] and not units:  # CAMB's.
            units = ["", "(Mpc/h)^3"]
        cells = zip(_picked(header, columns), _picked(units, columns), columns, strict=True)
        return [with_unit(name or f"column {place + 1}", unit) for name, unit, place in cells]

    def _lines(self) -> Iterator[str]:
        errors = "replace" if self._encoding else "strict"
        with open(self._path, encoding=self._encoding or "utf-8", errors=errors) as file:
            yield from file

    def _survey(self) -> tuple[list[str], list[str]]:
        """Lines from both ends and some with commas, and the comments."""
        head: list[str] = []
        tail, commas = deque[str](maxlen=_SAMPLE), deque[str](maxlen=_SAMPLE)
        comments: dict[str, None] = {}
        self._length = 0
        for line in self._lines():
            self._length += 1
            if (text := _comment(line)) is not None:
                if len(comments) < _SAMPLE:
                    comments[text] = None
            elif not line.isspace():
                (head if len(head) < _SAMPLE else commas if "," in line else tail).append(line)
        return [*head, *commas, *tail], list(comments)

    def _choose_signs(self, sample: list[str]) -> None:
        """The separator and the decimal sign that give the most numbers in like rows."""
        scores = {}
        tabs = [cells for line in sample if (cells := _split(line, "\t"))[1:]]
        has_fixed_tabs = len(set(map(len, tabs))) == 1 and any(map(all, tabs))
        for separator in _SEPARATORS:
            if separator == " " or any(separator in line for line in sample):
                rows = [list(filter(None, _split(line, separator))) for line in sample]
                rows = [row for row in rows if not set(row) & set(_SEPARATORS)]
                for sign in self._decimal or ".,":
                    is_number = _NUMBERS[sign].fullmatch
                    counts = Counter(sum(bool(is_number(c)) for c in row) for row in rows)
                    like = max((n * times for n, times in counts.items()), default=0)
                    if (separator, sign) == (" ", ","):  # One column, unless each row has a comma.
                        like = max(like, 2 * sum(bool(is_number(" ".join(r))) for r in rows) - 1)
                    scores[separator, sign] = like, sum(n * times for n, times in counts.items())
        # In a tie the first wins. Blanks do not win by the pieces of a few cells that are text.
        best = max(scores, key=lambda signs: scores[signs][0])
        self._separator = best[0]
        self._sign = max(self._decimal or ".,", key=lambda sign: scores[best[0], sign][1])
        self._is_number = _NUMBERS[self._sign].fullmatch
        # Several tabs may only line the columns up, if every row then has the same numbers.
        rows = [list(filter(None, cells)) for cells in tabs]
        shapes = {(len(row), n) for row in rows if (n := len(self._numbers_in(row))) > 1}
        is_even = [cells == numbers for cells, numbers in shapes] == [True]
        self._joins_tabs = self._separator == "\t" and is_even and not has_fixed_tabs

    def _cells(self, line: str) -> list[str]:
        cells = _split(line, self._separator)
        return list(filter(None, cells)) if self._joins_tabs else cells

    def _numbers_in(self, cells: Sequence[str]) -> tuple[int, ...]:
        return tuple(place for place, cell in enumerate(cells) if self._is_number(cell))

    def _fits(self, cells: Sequence[str]) -> bool:
        return min(self._widths) <= len(cells) <= self.width

    def _headers(self, lines: list[str]) -> list[list[str]]:
        found = []
        for line in lines:
            options = list(filter(self._fits, splittings(line.strip())))
            if self._separator != " " and not re.match(r"\s*1:", line):
                cells = _trimmed(self._cells(line))
                if len(cells) == self.width if self._joins_tabs else len(cells) > self._usual[-1]:
                    options = [cells]
            found += [names for names in options[:1] if not self._is_number(names[0])]
        return found

    def read(self, columns: Sequence[int]) -> Array:
        """The numbers in the columns at these places, indexed by row and column."""
        values, count = np.empty((self._length, len(columns))), 0
        lines, unclear = enumerate(self._lines(), start=1), []
        above, first = self._start(lines, columns)
        shape, batch = self._shape(self._cells(first[1]), columns), [first]
        while batch:
            if (block := self._plain_block(batch, shape[0], columns)) is None:
                rows = list(self._rows(batch, above, shape, columns))
                commas = [cell for row in rows for cell in row if "," in cell]
                unclear += [c for c in commas if not _THOUSANDS.fullmatch(c)][:1] or commas[:1]
                block = np.array([[float(c.translate(_PLAIN)) for c in row] for row in rows])
            values[count : count + len(block)] = block.reshape(-1, len(columns))
            count, batch = count + len(block), list(islice(lines, _BATCH))
        if unclear and not self._decimal and all(map(_THOUSANDS.fullmatch, unclear)):
            raise ValueError(
                f"the comma in {unclear[0]} may be a decimal sign or may mark thousands. If it is "
                'the first, add decimal: ",". If not, save the table without it'
            )
        return values[:count]

    def _start(
        self, lines: Iterator[tuple[int, str]], columns: Sequence[int]
    ) -> tuple[set[tuple[str, ...]], tuple[int, str]]:
        """The lines above the first row, and that row. A spoilt row must not pass for a title."""
        above: set[tuple[str, ...]] = set()
        spoilt, has_a_header = "", False
        for number, line in lines:
            if _comment(line) is not None or not (cells := _trimmed(self._cells(line))):
                continue
            own = _picked(cells, columns)
            is_numeric = [bool(self._is_number(c) or _GAP.fullmatch(c)) for c in own]
            fits = self._fits(cells)
            if fits and not has_a_header and self._names_channels(cells, own):
                spoilt, has_a_header = spoilt * bool(self._numbers_in(cells)), True
            elif len(cells) > self.width == 1 and not self._is_number(cells[1]):
                continue
            elif all(map(self._is_number, own)):
                if spoilt:
                    break
                return above, (number, line)
            elif any(is_numeric):
                has_a_row = len(self._numbers_in(cells)) == len(self._usual) == len(cells) - 1
                is_a_title = sum(map(str.isalpha, cells)) > 1 and not has_a_header
                if fits or (has_a_header and has_a_row) or (is_numeric[0] and not is_a_title):
                    spoilt = spoilt or self._fault(number, own)
            elif all(own):
                spoilt, has_a_header = "", has_a_header or fits
            above.add(tuple(cells))
        raise ValueError(
            f"{spoilt}. Mend that line, or start it with # to skip it"
            if spoilt
            else "it holds no rows of numbers in those columns"
        )

    def _names_channels(self, cells: list[str], own: list[str]) -> bool:
        """As in time,1,2. Over a column of numbers stands a word, or nothing and then 0, 1, …"""
        first = cells[0]
        is_a_word = first[:1].isalpha() and not _GAP.fullmatch(first)
        if all(map(self._is_number, own)):  # Anything but small whole numbers is then a row.
            is_a_word &= all(re.fullmatch(r"[1-9]\d?", cell) for cell in own)
        counts = cells[2:] and cells == ["", *map(str, range(len(cells) - 1))]
        return 0 in self._usual and bool(is_a_word or counts)

    def _shape(self, cells: list[str], columns: Sequence[int]) -> tuple[int, int]:
        """How many cells it has, and how many before any notes. One of the two must stay."""
        ends = range(max(columns) + 1, len(cells))
        texts = (i for i in ends if not (self._is_number(cells[i]) or _GAP.fullmatch(cells[i])))
        return len(cells), next(texts, len(cells))

    def _plain_block(
        self, batch: list[tuple[int, str]], width: int, columns: Sequence[int]
    ) -> Array | None:
        """The quick way, for lines that hold nothing but numbers."""
        lines = [line for _, line in batch if not line.isspace()]
        separator = None if self._separator == " " or self._joins_tabs else self._separator
        with suppress(ValueError):
            if lines and self._sign == ".":
                block = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
                if block.shape[1] == width and np.isfinite(block := block[:, columns]).all():
                    return np.asarray(block)
        return None

    def _rows(
        self,
        batch: list[tuple[int, str]],
        above: set[tuple[str, ...]],
        shape: tuple[int, int],
        columns: Sequence[int],
    ) -> Iterator[list[str]]:
        for number, line in batch:
            if _comment(line) is not None or not any(cells := self._cells(line)):
                continue
            own = _picked(cells, columns)
            is_beside = not any(own) and len(cells) > max(columns)  # Other columns are longer.
            if is_beside or (above and tuple(_trimmed(cells)) in above):
                continue
            if not all(map(self._is_number, own)):
                raise ValueError(self._fault(number, own))
            if _SUMMARY.fullmatch(next(filter(None, cells))):
                raise ValueError(f"line {number} sums up the others. Start it with # to skip it")
            if len(cells) != shape[0] and self._shape(cells, columns)[1] != shape[1]:
                raise ValueError(f"line {number} has {len(cells)} cells, and the first {shape[0]}")
            yield own

    def _fault(self, line: int, cells: list[str]) -> str:
        bad = next(cell for cell in cells if not self._is_number(cell))
        return f"in line {line}, " + (f"'{bad[:30]}' is not a number" if bad else "a cell is empty")


def _picked(cells: list[str], columns: Sequence[int]) -> list[str]:
    return [cells[place] if place < len(cells) else "" for place in columns]
