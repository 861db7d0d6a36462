"""XDMF time series, through which ParaView and VisIt read the snapshots."""

from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import h5py

from ispin_mpi.io.durable import write_text
from ispin_mpi.io.state import open_state


class XdmfIndex:
    """One file for each view. It is built from the snapshots alone, and holds no input text."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._grids: dict[str, list[Element]] = defaultdict(list)

    def add(self, snapshot: Path) -> None:
        source = snapshot.relative_to(self._directory).as_posix()
        with open_state(snapshot) as file:
            for name, group in file.items():
                if isinstance(group, h5py.Group) and "x" in group:
                    self._grids[name].append(_grid(group, source, float(file.attrs["t"])))

    def write(self) -> None:
        for name, grids in self._grids.items():
            root = Element("Xdmf", Version="2.0")
            series = SubElement(
                SubElement(root, "Domain"),
                "Grid",
                Name=name,
                GridType="Collection",
                CollectionType="Temporal",
            )
            series.extend(grids)
            indent(root)
            text = tostring(root, encoding="unicode", xml_declaration=True)
            write_text(self._directory / f"{name}.xdmf", text + "\n")


def _grid(group: Any, source: str, t: float) -> Element:
    # XDMF lists everything slowest axis first: z, y, x.
    lines = [group[name][...] for name in "zyx"]
    dimensions = " ".join(str(line.size) for line in lines)
    grid = Element("Grid", Name=group.name.strip("/"), GridType="Uniform")
    SubElement(grid, "Time", Value=repr(t))
    SubElement(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=dimensions)
    geometry = SubElement(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
    origin = [line[0] for line in lines]
    spacing = [line[1] - line[0] if line.size > 1 else 1.0 for line in lines]
    for numbers in (origin, spacing):
        item = SubElement(geometry, "DataItem", Dimensions="3", Precision="8", Format="XML")
        item.text = " ".join(repr(float(number)) for number in numbers)
    for name, array in group.items():
        if array.ndim == 3:  # XDMF has no complex type, so ψ is left out.
            attribute = SubElement(grid, "Attribute", Name=name, Center="Node")
            precision = str(array.dtype.itemsize)
            item = SubElement(
                attribute, "DataItem", Dimensions=dimensions, Precision=precision, Format="HDF"
            )
            item.text = f"{source}:{array.name}"
    return grid
