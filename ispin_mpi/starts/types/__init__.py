"""One file for each `type` of `initial`. To add one, name its file in this list."""

from importlib import import_module

from ispin_mpi.starts.part import Part

_FILES = (
    "gaussian",
    "soliton",
    "thomas_fermi",
    "expression",
    "file",
    "noise",
    "wigner",
    "random",
    "cosmological",
    "halo",
)


def _part_in(name: str) -> type[Part]:
    module = import_module(f"{__name__}.{name}")
    own = (c for c in vars(module).values() if getattr(c, "__module__", "") == module.__name__)
    (part,) = (c for c in own if isinstance(c, type) and issubclass(c, Part))
    return part


TYPES = {name: _part_in(name) for name in _FILES}
