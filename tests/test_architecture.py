"""The rules of docs/architecture.md."""

import ast
import re
from collections import Counter

from ispin_mpi.physics.terms import KEYS
from support import ROOT

PACKAGE = ROOT / "ispin_mpi"
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text() for path in PACKAGE.rglob("*.py")}


def imports(name):
    for node in ast.walk(ast.parse(SOURCES[name])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def users_of(module):
    return {n for n in SOURCES if any(f"{i}.".startswith(f"{module}.") for i in imports(n))}


def test_imports_run_in_the_order_of_the_manuals_table():
    manual = (ROOT / "docs/architecture.md").read_text().split("\n## ")[0]
    rows = [line.split("|")[1] for line in manual.splitlines() if line.startswith("| `")]
    order = [
        name.replace("/", ".").strip(".") for row in rows for name in re.findall(r"`([\w/]+)", row)
    ]

    def place(module):
        """That of the longest entry that it lies in."""
        return order.index(max((o for o in order if f"{module}.".startswith(f"{o}.")), key=len))

    for name in SOURCES.keys() - {"__init__.py", "__main__.py"}:
        for module in imports(name):
            if module.startswith("ispin_mpi."):
                own = place(name.replace("/", "."))
                assert place(module.removeprefix("ispin_mpi.")) >= own, f"{name} imports {module}"


def test_libraries_stay_behind_their_fences():
    assert all(n.startswith("kernels/simd/") for n in users_of("numba") | users_of("llvmlite"))
    timing_the_compiler = {"run/statistics.py"}
    users = users_of("ispin_mpi.kernels.simd") - timing_the_compiler
    assert all(name.startswith("kernels/") for name in users)
    assert all(n.startswith(("parallel/", "cli/info")) for n in users_of("mpi4py"))


def test_files_are_written_without_physics():
    users = users_of("ispin_mpi.physics")
    assert not [name for name in users if name.startswith("io/")]


def test_nothing_outside_physics_names_a_term():
    outside = {name: text for name, text in SOURCES.items() if not name.startswith("physics/")}
    for name, text in outside.items():
        assert not re.search(r"physics\.terms\.|terms import [a-z_]+\b(?<!tally_names)", text), name
        used = (n.attr for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Attribute))
        # A term's potential is also a method of each ScalarTerm.
        assert not set(used) & set(KEYS) - {"potential"}, name
    code = [text for name, text in SOURCES.items() if not name.startswith("checks/catalogue/")]
    assert len([text for text in code if re.search("dipol", text, re.I)]) <= 5


def test_no_two_classes_share_a_name():
    trees = (ast.parse(text) for text in SOURCES.values())
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
