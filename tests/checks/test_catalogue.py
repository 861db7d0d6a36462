"""The catalogue holds every warning, and the manual's list is written from it."""

import ast
from string import Formatter

from ispin_mpi.checks.catalogue import Caution, every_check
from support import ROOT
from write_warnings import page

PACKAGE = ROOT / "ispin_mpi"
TREES = {
    name: ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
    if not (name := path.relative_to(PACKAGE).as_posix()).startswith("checks/catalogue/")
}


def name_of(node):
    return getattr(node, "attr", None) or getattr(node, "id", None)


def calls():
    for file, tree in TREES.items():
        yield from ((file, node) for node in ast.walk(tree) if isinstance(node, ast.Call))


def test_the_manual_is_current():
    assert (ROOT / "docs/warnings.md").read_text() == page(), "run scripts/write_warnings.py"


def test_every_check_is_tried_somewhere():
    used = {name_of(node) for tree in TREES.values() for node in ast.walk(tree)}
    assert set(every_check()) - used == set()


def test_no_warning_passes_the_catalogue_by():
    makers = {file for file, call in calls() if name_of(call.func) in ("Caution", "Finding")}
    loggers = {file for file, call in calls() if name_of(call.func) == "warning"}
    assert (makers, loggers) == (set(), {"checks/warnings.py"})


def test_each_use_gives_the_figures_that_the_words_need():
    checks = every_check()
    for file, call in calls():
        given = {keyword.arg for keyword in call.keywords}
        if (check := checks.get(name_of(call.func))) and None not in given:
            parts = Formatter().parse(check.words + check.remedy)
            needed = {field.split(".")[0].split("[")[0] for _, field, _, _ in parts if field}
            given |= {"size"} if isinstance(check, Caution) and len(call.args) == 2 else set()
            assert needed <= given, (file, call.lineno)
