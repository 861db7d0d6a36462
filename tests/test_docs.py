"""The manual and the examples hold to the program."""

import json
import re
import shlex
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from ispin_mpi.input.schema import input_schema
from ispin_mpi.input.with_units.block import ScaleFactors
from support import ROOT, cli, summary, table
from write_reference import reference

DOCS = ROOT / "docs"
EXAMPLES = sorted((ROOT / "input_examples").glob("*.yaml"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def shrunk(path):
    """Options that make an input small and short."""
    tree = yaml.safe_load(Path(path).read_text())
    changes = [f"grid.points={[20] * len(tree['grid']['points'])}"]
    if "until_redshift" in tree.get("evolve", ()):
        changes += ["evolve.until_redshift=100", "output.snapshots.at_redshift=127"]
        changes += ["grid.length=0.5 Mpc"]
    elif "evolve" in tree:
        changes += [f"evolve.until=({tree['evolve']['until']})/100"]
    if "particles" in tree:
        changes += ["grid.points=[40, 40, 40]"]
    if "reservoir" in tree.get("model", ()):
        changes += ["grid.length=8 um"]
    if "ground_state" in tree:
        changes += ["ground_state.tolerance=0.5"]
    return [word for change in changes for word in ("--set", change)]


def test_the_published_schema_is_current():
    assert json.loads((DOCS / "input.schema.json").read_text()) == input_schema()


def test_the_reference_names_every_key_and_choice():
    def words(node):
        if isinstance(node, dict):
            yield from node.get("properties", ())
            yield from (w for w in [*node.get("enum", ()), node.get("const")] if isinstance(w, str))
        for child in (
            node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        ):
            yield from words(child)

    text = (DOCS / "keys.md").read_text()
    assert text == reference(), "run scripts/write_reference.py"
    documented = set(re.findall(r"`([^`\n]+)`", text))
    assert set(words(input_schema())) - documented <= set(ScaleFactors.model_fields)


def test_the_schema_refuses_an_unknown_key():
    tree = yaml.safe_load(EXAMPLES[0].read_text())
    tree["grid"]["lenght"] = 3
    with pytest.raises(jsonschema.ValidationError, match="lenght"):
        jsonschema.validate(tree, input_schema())


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_fits_the_schema_and_runs_shrunk(example):
    jsonschema.validate(yaml.safe_load(example.read_text()), input_schema())
    cli(example, "--output", "out", *shrunk(example)).ok()
    rows = table()
    assert summary()["status"] == "finished"
    if "reservoir" not in example.read_text():
        np.testing.assert_allclose(rows["N"] + rows.get("absorbed", 0), rows["N"][0], 1e-11)


@pytest.mark.parametrize(
    "page", ["input.md", "units.md", "mixtures.md", "temperature.md", "excitations.md"]
)
def test_the_opening_input_of_a_page_is_valid(page):
    Path("input.yaml").write_text(blocks(DOCS / page, "yaml")[0])
    assert "is valid" in cli("check", "input.yaml").ok().out


@pytest.mark.parametrize("page", ["tutorial-cold-atoms.md", "tutorial-dark-matter.md"])
def test_a_tutorial_runs_shrunk(page):
    name = re.search(r"Save this as `(.*?)`", (DOCS / page).read_text())[1]
    Path(name).write_text(blocks(DOCS / page, "yaml")[0])
    commands = [
        shlex.split(line)[1:] for block in blocks(DOCS / page, "sh") for line in block.splitlines()
    ]
    assert len(commands) >= 3
    for words in commands:
        cli(*([name, *shrunk(name), *words[1:]] if words[0] == name else words)).ok()
    for code in blocks(DOCS / page, "python"):
        exec(code, {})


def test_the_python_pages_run(capsys):
    quickstart = ROOT / "input_examples" / "quickstart.yaml"
    cli(quickstart, *shrunk(quickstart)).ok()
    for page in ("python.md", "analysis.md"):
        exec("\n".join(blocks(DOCS / page, "python")), {})
    assert "finished" in capsys.readouterr().out


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            linked = page.parent / (target or page.name)
            assert linked.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                anchors = {re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles}
                assert anchor in anchors, (page.name, target, anchor)


def test_the_gallery_has_every_example():
    text = (DOCS / "gallery.md").read_text()
    assert [path.stem for path in EXAMPLES if f"`{path.stem}`" not in text] == []
