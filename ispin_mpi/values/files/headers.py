"""The names of a table's columns, and finding the columns that were asked for."""

import re
from collections.abc import Iterator, Sequence

#: A column's number from 1, or its name. Text that is all digits may be either.
Column = int | str

_BRACKETS = r"\([^()]*(?:\([^()]*\)[^()]*)*\)[^\s,;]*|\[[^\]]*\][^\s,;]*"
_WORD = re.compile(rf'"[^"]*"|(?:[^\s,;(\[]|{_BRACKETS})+(?:\s+(?:{_BRACKETS}))?')
_NUMBERED = re.compile(r"(?:^|(?<=[\s,;]))(?:(\d+)[:=]|\((\d+)\)|\[(\d+)\])")
_UNIT = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|(\(.*\)\S+)|\s(?:/|in)\s(.+))")
#: Units that nobody takes as a column's name.
_PLAINLY_A_UNIT = re.compile(
    r"[(\[].*[)\]]|(.*[\d\W])?([mµμun][sm]|[kMG]?(pc|Hz|yr)|M_?sun|Msol|kg|k?m/s|[nµμu]K)(\W.*)?"
)
_PROSE = re.compile(r"\b(of|the|for|with|by|from|at|and|is|are|vs|versus|against)\b")


def splittings(line: str) -> Iterator[list[str]]:
    """The ways in which a line may list names, whatever separates the numbers below it."""
    marks = list(_NUMBERED.finditer(line))
    if marks[1:] and all(int(m[m.lastindex or 0]) == i for i, m in enumerate(marks, start=1)):
        yield [name.strip(" \t,;") for name in _NUMBERED.split(line)[4::4]]
        return
    line = re.sub(r"^[\w ]+:\s", "", line)  # As in "columns: t B".
    yield [word.strip('"') for word in _WORD.findall(line)]
    for separator in (r"\s*[,;|\t]\s*", r"\s{2,}|\t"):
        yield re.split(separator, line.strip(" \t,;|"))


def is_prose(names: Sequence[str]) -> bool:
    return any(map(_PROSE.fullmatch, names))


def _is_a_unit(label: str) -> bool:
    has_a_name = re.match(r"(?!k?m/s|h/)[a-zA-Z]\w*\s*[(\[]|[a-zA-Z]\w*\s+(/|in\s)", label)
    return bool(_PLAINLY_A_UNIT.fullmatch(label) and not has_a_name)


def is_a_row_of_units(labels: Sequence[str]) -> bool:
    """As an instrument or a spreadsheet has below the names."""
    starts_so = re.fullmatch(r"[mµun]?s|seconds?|sequence", labels[0], re.IGNORECASE)
    return bool(starts_so) or any(map(_is_a_unit, labels))


def with_unit(label: str, unit: str) -> str:
    if not unit or name_and_unit(label)[1]:
        return label
    return f"{label} {unit}" if unit[0] in "([" else f"{label} [{unit}]"


def name_and_unit(label: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(label)
    return (found[1], found[found.lastindex or 0]) if found else (label, "")


def unit_in(label: str) -> str:
    """Also of t/ms, of a unit alone, and of k/h, which is how CAMB says h/Mpc."""
    if unit := name_and_unit(label)[1]:
        return unit
    if label == "k/h":
        return "h/Mpc"
    found = re.fullmatch(r"(?!k?m/|h/|\w*(?:pc|sun|sol)/)[a-zA-Z]\w*/(.+)", label)
    return found[1] if found else label * _is_a_unit(label)


def _places(name: str, header: Sequence[str]) -> list[int]:
    """As it is written, or else without its unit, or else in any letter case."""
    bare = [name_and_unit(label)[0] for label in header]
    lowered = [label.lower() for label in bare]
    for wanted, labels in ((name, header), (name, bare), (name.lower(), lowered)):
        if found := [place for place, label in enumerate(labels) if label == wanted]:
            return found
    return []


def find_columns(
    wanted: Sequence[Column], headers: Sequence[Sequence[str]], width: int
) -> list[int]:
    """Their places from 0. All of the headers that hold the names must agree."""
    texts = list(map(str, wanted))
    names = [text for text in texts if not (text.isdecimal() and 0 < int(text) <= width)]
    fitting = [header for header in headers if all(_places(name, header) for name in names)]
    if names and not fitting:
        best = max(headers, key=lambda h: sum(bool(_places(n, h)) for n in names), default=[])
        missing = next(name for name in names if not _places(name, best))
        choices = ", ".join([*filter(None, best), f"the numbers 1 to {width}"])
        raise ValueError(f"it has no column '{missing}'. Choose from {choices}")
    places = []
    for text in texts:
        found = {place for header in fitting for place in _places(text, header)}
        if text not in names:
            are_numbers = all(isinstance(column, int) for column in wanted)
            found = {int(text) - 1} | (set() if are_numbers else found)
        if len(found) > 1:
            raise ValueError(
                f"'{text}' may mean column {' or column '.join(str(i + 1) for i in sorted(found))}"
                ", by the header. Give all of the columns by their numbers from 1, without quotes"
            )
        places.append(found.pop())
    if len(set(places)) < len(places):
        raise ValueError("columns names one column twice")
    return places
