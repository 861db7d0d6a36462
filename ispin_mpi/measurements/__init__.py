"""What a run can measure as it goes, one file each. `measurement.py` says what a file holds."""

from importlib import import_module

from ispin_mpi.measurements.measurement import Measurement

#: The one list of them.
_FILES = (
    "vortices",
    "spectra",
    "profiles",
)

_KINDS = [import_module(f"{__name__}.{name}").MEASUREMENT for name in _FILES]
MEASUREMENTS: dict[str, type[Measurement]] = {kind.NAME: kind for kind in _KINDS}
