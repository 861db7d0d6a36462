"""Reading a run back, on one process. Only the names in `__all__` are public."""

from ispin_mpi.analysis.results import Map, Profile, Spectrum
from ispin_mpi.analysis.run_output import RunOutput, open_run
from ispin_mpi.analysis.saved_state import SavedState

__all__ = ["Map", "Profile", "RunOutput", "SavedState", "Spectrum", "open_run"]
