"""The XDMF index grows in place."""

from pathlib import Path
from xml.etree import ElementTree

from ispin_mpi.io import xdmf
from support import run

TREE = {
    "grid": {"points": [8], "length": 8},
    "initial": {"type": "gaussian"},
    "evolve": {"until": 1.99, "dt": 0.01},
    "output": {"snapshots": {"every_steps": 1, "fields": ["density"]}},
}


def entries(text):
    return len(ElementTree.fromstring(text).findall(".//Time"))


def test_the_bytes_that_are_rewritten_stay_in_proportion(monkeypatch):
    sizes, write = [], xdmf.write_text
    monkeypatch.setattr(
        xdmf, "write_text", lambda f, text: (sizes.append(len(text)), write(f, text))
    )
    run(TREE).ok()
    text = Path("out/volume.xdmf").read_text()
    assert entries(text) == 200
    assert sum(sizes) < 2.1 * len(text)


def test_it_is_valid_wherever_a_write_is_torn():
    run(TREE, "--set", "evolve.until=0.07").ok()
    *earlier, last = sorted(Path("out/snapshots").iterdir())
    index = xdmf.XdmfIndex(Path("out"))
    (path,) = index.rebuild(earlier)
    before = path.read_bytes()
    index.add(last)
    after, room = path.read_bytes(), before.index(b"<?room  ")
    assert (len(after), room % 8, entries(after)) == (len(before), 0, 8)
    for torn in range(room + 8, len(after)):
        assert entries(before[: room + 8] + after[room + 8 : torn] + before[torn:]) == 7
