"""XDMF time series, through which ParaView and VisIt read the snapshots.

A series must be valid at every moment, and must grow without being rewritten. So it ends in blank
room, within an instruction `<?room … ?>` that readers skip. A new entry is written into that room,
where a torn write harms nothing, and then comes into view as the few bytes that hid it are blanked.
"""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ispin_mpi.io.durable import cannot_write, write_text
from ispin_mpi.io.views import stored_views
from ispin_mpi.values.files.versions import open_state

#: It starts at a multiple of its length, so it never straddles two blocks of the disk.
_ROOM = "<?room  "
_BLANK = " " * len(_ROOM)
_HEAD = """<?xml version='1.0' encoding='utf-8'?>
<Xdmf Version="2.0">
  <Domain>
    <Grid Name="{}" GridType="Collection" CollectionType="Temporal">
"""
_TAIL = "?>\n    </Grid>\n  </Domain>\n</Xdmf>\n"
#: Readers refuse an instruction of 10 MB.
_MOST_ROOM = 2**22


class XdmfIndex:
    """One file for each view. It is built from the snapshots alone, and holds no input text."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        #: For each file, where its room begins.
        self._used: dict[Path, int] = {}

    def rebuild(self, snapshots: Iterable[Path]) -> list[Path]:
        """Index these snapshots and no others. Returns the files."""
        entries = defaultdict(list)
        for snapshot in snapshots:
            with suppress(OSError, KeyError):
                for path, entry in self._entries(snapshot).items():
                    entries[path].append(entry)
        for path, texts in entries.items():
            self._write(path, _aligned(_HEAD.format(path.stem)) + "".join(texts))
        return list(entries)

    def add(self, snapshot: Path) -> None:
        for path, entry in self._entries(snapshot).items():
            try:
                self._append(path, entry)
            except OSError as error:
                raise cannot_write(path, error) from None

    def _entries(self, snapshot: Path) -> dict[Path, str]:
        source, found = snapshot.relative_to(self._directory).as_posix(), {}
        with open_state(snapshot) as file:
            t = float(file.attrs["t"])
            grids = [_grid(group, source, t) for group in stored_views(file)]
            grids += [_points(file["particles"], source, t)] if "particles" in file else []
        for grid in grids:
            indent(grid, level=4)
            text = _aligned(_BLANK + tostring(grid, encoding="unicode") + "\n")
            found[self._directory / f"{grid.get('Name')}.xdmf"] = text
        return found

    def _append(self, path: Path, entry: str) -> None:
        if not path.exists():
            return self._write(path, _aligned(_HEAD.format(path.stem)) + entry)
        used = self._used.get(path) or path.read_text().index(_ROOM)
        if _capacity(used + len(entry)) > _capacity(used):
            return self._write(path, path.read_text()[:used] + entry)
        with open(path, "r+b") as file:
            for place, text in ((used + len(_ROOM), entry[len(_ROOM) :] + _ROOM), (used, _BLANK)):
                file.seek(place)
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
        self._used[path] = used + len(entry)

    def _write(self, path: Path, text: str) -> None:
        write_text(path, (text + _ROOM).ljust(_capacity(len(text))) + _TAIL)
        self._used[path] = len(text)


def _capacity(used: int) -> int:
    """It doubles, so that the whole file is seldom written."""
    needed = used + len(_ROOM)
    return min(2 ** needed.bit_length(), (needed // _MOST_ROOM + 1) * _MOST_ROOM)


def _aligned(text: str) -> str:
    """With blanks before its last line break."""
    return text[:-1] + " " * (-len(text) % len(_ROOM)) + "\n"


def _grid(group: Any, source: str, t: float) -> Element:
    """By its coordinates, as VTK reads an origin and a spacing as z, y, x, and VisIt as x, y, z."""
    dimensions = " ".join(str(group[name].size) for name in "zyx")
    grid = Element("Grid", Name=group.name.strip("/"), GridType="Uniform")
    SubElement(grid, "Time", Value=repr(t))
    SubElement(grid, "Topology", TopologyType="3DRectMesh", Dimensions=dimensions)
    geometry = SubElement(grid, "Geometry", GeometryType="VXVYVZ")
    for name in "xyz":
        _item(geometry, source, group[name])
    for name, array in group.items():
        if array.ndim == 3:  # XDMF has no complex type, so ψ is left out.
            _item(SubElement(grid, "Attribute", Name=name, Center="Node"), source, array)
    return grid


def _points(group: Any, source: str, t: float) -> Element:
    grid, count = Element("Grid", Name="particles", GridType="Uniform"), str(len(group["mass"]))
    SubElement(grid, "Time", Value=repr(t))
    SubElement(
        grid, "Topology", TopologyType="Polyvertex", NumberOfElements=count, NodesPerElement="1"
    )
    _item(SubElement(grid, "Geometry", GeometryType="XYZ"), source, group["position"])
    for name, kind in (("mass", "Scalar"), ("velocity", "Vector")):
        attribute = SubElement(grid, "Attribute", Name=name, Center="Node", AttributeType=kind)
        _item(attribute, source, group[name])
    return grid


def _item(parent: Element, source: str, array: Any) -> None:
    dimensions, precision = " ".join(map(str, array.shape)), str(array.dtype.itemsize)
    item = SubElement(parent, "DataItem", Dimensions=dimensions, Precision=precision, Format="HDF")
    item.text = f"{source}:{array.name}"
