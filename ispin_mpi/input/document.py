"""An input file as a tree of mappings, lists and text, which remembers where each key stood.

Scalars stay text, because YAML's own guesses are wrong for physics: it reads 1e-3 as a string,
010 as eight and 12:00:00 as 43200. Keys are put into lower case as they come in, apart from the
names that the user chose, so nothing later has to mind their case.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ispin_mpi.basics.errors import BadValueError, InputError
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.values.files.text import decode

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 100_000

KeyPath = tuple[str | int, ...]
#: Hears of a mistake that does not keep the rest from being read.
Report = Callable[[BadValueError], object]

#: The blocks whose keys are names of the user's choice.
_OF_NAMES = ("constants", "data", "species", "ground_state.species", "output.columns")

# What word processors and PDF viewers put in place of spaces and quotes.
_PASTED = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | dict.fromkeys("“”", '"')
)


@dataclass
class Document:
    tree: dict[str, Any]
    name: str = "input"
    #: Relative paths of starting fields begin here.
    folder: Path = Path()
    origins: dict[KeyPath, str] = field(default_factory=dict)
    #: Mistakes that did not prevent reading the rest.
    problems: list[str] = field(default_factory=list)
    #: Keys that may not do what their author meant, each with the reason.
    findings: list[Finding] = field(default_factory=list)
    #: The keys that have nothing after their colon, not even null.
    empty: set[KeyPath] = field(default_factory=set)
    #: The constants that --set gave.
    overridden_constants: set[str] = field(default_factory=set)
    #: For a key that was handed down to a species, the one that was written.
    handed_down: dict[str, str] = field(default_factory=dict)
    #: `validate` keeps here what it has read, for the keywords that Python may add later.
    validated: Any = None

    def __post_init__(self) -> None:
        self.tree = self.normalised(self.tree, ())

    def normalised(self, node: Any, path: KeyPath) -> Any:
        """A copy of what is to stand at `path`, with its keys in lower case."""
        if isinstance(node, list | tuple):
            return [self.normalised(one, (*path, i)) for i, one in enumerate(node)]
        if not isinstance(node, dict):
            return node
        block: dict[str, Any] = {}
        for written, value in node.items():
            key = _spelled(written, path)
            if block.get(key) is not None:
                problem = "duplicate key, in another letter case. Keep one"
                self.report(BadValueError(join_key((*path, written)), problem))
            else:
                block[key] = self.normalised(value, (*path, key))
        return block

    @property
    def has_units(self) -> bool:
        return self.tree.get("units") is not None

    def is_empty(self, path: KeyPath) -> bool:
        return _folded(path) in self.empty

    def as_written(self, key: str) -> str:
        for handed, written in self.handed_down.items():
            if re.match(rf"{re.escape(handed)}($|[.\[])", key):
                return written + key[len(handed) :]
        return key

    def locate(self, key: str) -> str:
        """Where `key`, or else the nearest block around it, was given."""
        path = _folded(split_key(key))
        while path and path not in self.origins:
            path = path[:-1]
        return self.origins.get(path, self.name)

    def report(self, error: BadValueError) -> None:
        self.problems.append(self.located(error))

    def warn(self, finding: Finding) -> None:
        if (finding := finding._replace(key=self.as_written(finding.key))) not in self.findings:
            self.findings.append(finding)

    def located(self, error: BadValueError) -> str:
        """With the file and the line of the key that it blames."""
        key = self.as_written(error.key)
        return ": ".join(filter(None, (self.locate(key), key, error.problem)))

    @contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except BadValueError as error:
            raise InputError(self.located(error)) from None

    def override(self, assignment: str) -> None:
        """Apply the `a.b=VALUE` of a --set option."""
        key, equals, text = assignment.partition("=")
        path = split_key(key.strip())
        if not equals or not path:
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set evolve.until=5")
        origin = f"--set {assignment}"
        path = _as_in(self.tree, path)
        if path[0] == "constants" and len(path) == 2:
            self.overridden_constants.add(str(path[1]))
        value = _Reader(self, origin, numbered=False).read(text, path)
        self.origins[_folded(path)] = origin
        self.empty = self.empty - {_folded(path)} if text.strip() else self.empty | {_folded(path)}
        node: Any = self.tree
        for depth, part in enumerate(path):
            slot = _slot(node, part, origin, join_key(path[:depth]))
            if depth == len(path) - 1:
                node[slot] = self.normalised(value, path)
            else:
                if node[slot] is None:
                    node[slot] = {}
                node = node[slot]


def _spelled(key: object, block: KeyPath) -> str:
    return str(key) if join_key(block) in _OF_NAMES else str(key).lower()


def _as_in(node: Any, path: KeyPath, above: KeyPath = ()) -> KeyPath:
    """The path of a --set, as the tree has it."""
    if not path:
        return above
    name, rest = path[0], path[1:]
    if isinstance(name, int):
        return _as_in(None, rest, (*above, name))
    block, name = node if isinstance(node, dict) else {}, _spelled(name, above)
    if name not in block and above != ("constants",):  # A species or a file, in another case.
        name = next((key for key in block if key.lower() == name.lower()), name)
    is_a_list = name in ("initial", "perturb", "between", "bodies")
    if is_a_list and rest[:1] == (0,) and isinstance(block.get(name), dict):
        rest = rest[1:]  # A list of one block may be written without the list around it.
    return _as_in(block.get(name), rest, (*above, name))


def _slot(node: Any, part: str | int, origin: str, parent: str) -> Any:
    if isinstance(node, dict) and (isinstance(part, str) or str(part) in node):
        node.setdefault(str(part), None)
        return str(part)
    if isinstance(node, list) and isinstance(part, int) and part < len(node):
        return part
    if isinstance(node, list):
        raise InputError(
            f"{origin}: {parent} is a list of {len(node)}. Pick an entry by number, "
            f"from {parent}.0 to {parent}.{len(node) - 1}, or set the whole list"
        )
    raise InputError(f"{origin}: {parent} has no entry '{part}'. Set {parent} as a whole")


def copy_of(node: Any) -> Any:
    """Of its blocks and lists. The values are shared."""
    if isinstance(node, dict):
        return {key: copy_of(value) for key, value in node.items()}
    return list(map(copy_of, node)) if isinstance(node, list) else node


def split_key(key: str) -> KeyPath:
    return tuple(int(p) if p.isdecimal() else p for p in re.split(r"[.\[\]]", key) if p)


def join_key(path: KeyPath) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def _folded(path: KeyPath) -> KeyPath:
    return tuple(part.lower() if isinstance(part, str) else part for part in path)


def read_document(path: Path) -> Document:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the input file {path}: {error.strerror}") from None
    if raw.startswith(b"\x89HDF"):
        raise InputError(f"{path} is an HDF5 file. Give the YAML input file")
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the {MAX_BYTES} bytes allowed for an input file")
    return parse_document(decode(raw), str(path), path.absolute().parent)


def parse_document(text: str, name: str = "input", folder: Path = Path()) -> Document:
    document = Document({}, name, folder)
    tree = _Reader(document, name, numbered=True).read(text, ())
    if not isinstance(tree, dict):
        raise InputError(f"{name}: expected the blocks grid, initial and evolve, as 'key: value'")
    document.tree = document.normalised(tree, ())
    return document


class _Reader:
    def __init__(self, document: Document, name: str, numbered: bool) -> None:
        self._document = document
        self._name = name
        self._numbered = numbered
        self._count = 0

    def read(self, text: str, path: KeyPath) -> Any:
        lines = re.split(r"\r\n|\r|\n", text.translate(_PASTED))
        for number, line in enumerate(lines):
            if re.match(r" *\t\s*[^\s#]", line):
                raise InputError(f"{self._at(number)}: a tab indents this line. Use spaces")
        text = "\n".join(lines).replace("\t", " ")
        try:
            node = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            raise InputError(
                f"{self._at(mark.line if mark else 0)}: not valid YAML: "
                f"{', '.join(filter(None, (error.context, error.problem)))}. "
                "Check the indentation and brackets, and the space after each colon"
            ) from None
        except (yaml.YAMLError, RecursionError) as error:
            problem = "nested too deeply" if isinstance(error, RecursionError) else "not text"
            raise InputError(f"{self._name}: the input is {problem}") from None
        return None if node is None else self._convert(node, path)

    def _at(self, line: int) -> str:
        return f"{self._name}:{line + 1}" if self._numbered else self._name

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count += 1
        if len(path) > MAX_DEPTH or self._count > MAX_VALUES:
            raise InputError(
                f"{self._at(node.start_mark.line)}: with its aliases expanded, the input nests "
                f"more than {MAX_DEPTH} deep or holds more than {MAX_VALUES} values"
            )
        if isinstance(node, yaml.ScalarNode):
            if _folded(path)[-2:-1] == ("columns",) and not node.style and node.value.isdecimal():
                return int(node.value)  # In quotes it may be a column's name.
            return (
                None if not node.style and node.value.lower() in ("", "~", "null") else node.value
            )
        if isinstance(node, yaml.SequenceNode):
            return [self._entry(item, item, (*path, i)) for i, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            where = self._at(key.start_mark.line)
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be a plain name")
            if key.value == "<<":
                sources = self._convert(value, (*path, "<<"))
                for source in reversed(sources) if isinstance(sources, list) else [sources]:
                    if not isinstance(source, dict):
                        raise InputError(f"{where}: << must be followed by a block")
                    merged |= source
                continue
            if key.value in mapping:
                name = join_key((*path, key.value))
                self._document.problems.append(
                    f"{where}: {name}: duplicate key, first given at "
                    f"{self._document.locate(name)}. Keep one of them"
                )
            mapping[key.value] = self._entry(key, value, (*path, key.value))
        return merged | mapping

    def _entry(self, key: yaml.Node, value: yaml.Node, path: KeyPath) -> Any:
        self._document.origins[_folded(path)] = self._at(key.start_mark.line)
        if isinstance(value, yaml.ScalarNode) and not value.value:
            self._document.empty.add(_folded(path))
        return self._convert(value, path)
