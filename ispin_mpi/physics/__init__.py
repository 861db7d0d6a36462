"""The terms of the Hamiltonian, one file each, and the observables."""
