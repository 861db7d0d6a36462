# The whole stack with MPI and parallel HDF5, without root or a compiler. In the checkout:
#
#   conda env create -f environment.yml && conda activate ispin && pip install --no-deps .
#
# For MPICH, write mpich for openmpi in both places.
name: ispin
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.10,<3.14
  - openmpi
  - h5py=*=mpi_openmpi*
  - ducc0
  - matplotlib-base
  - mpi4py
  - mpi4py-fft
  # kernels/simd/ uses numba's internals, which may change with any minor version.
  - numba>=0.59,<0.69
  - pillow
  - pint>=0.24.4
  - pip
  - pydantic>=2.10
  - pyyaml
  - scipy
  - threadpoolctl
