"""Reading a run back, on one process. Only the names in `__all__` are public."""

from ispin_mpi.analysis.run_output import RunOutput, open_run
from ispin_mpi.analysis.saved_state import Map, SavedState
from ispin_mpi.physics.observables.shells import Profile, Spectrum

__all__ = ["Map", "Profile", "RunOutput", "SavedState", "Spectrum", "open_run"]
