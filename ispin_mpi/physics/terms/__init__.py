"""The terms that a model may hold, one file each."""

from importlib import import_module

from ispin_mpi.physics.key import Key
from ispin_mpi.physics.term import Sink

#: The one list of them. Columns of energies come in this order.
_FILES = (
    "spin_orbit",
    "rotation",
    "potential",
    "walls",
    "zeeman",
    "quadratic_zeeman",
    "contact",
    "lee_huang_yang",
    "between",
    "one_body_loss",
    "two_body_loss",
    "three_body_loss",
    "gravity",
    "dipolar",
    "reservoir",
)

KEYS: dict[str, Key] = {}
for _key in (import_module(f"{__name__}.{name}").KEY for name in _FILES):
    if KEYS.setdefault(_key.name, _key) is not _key:
        raise TypeError(f"two files of terms define the key model.{_key.name}")


def tally_names() -> list[str]:
    """The columns in which sinks may count the particles that they take."""
    return sorted({sink.tally for sink in Sink.__subclasses__()})
