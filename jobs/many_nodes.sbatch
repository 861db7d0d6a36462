#!/bin/bash
# A run on 256 ranks: 8 whole nodes of 32. To see first whether the grid fits, run
# `ispin-mpi check input.yaml --ranks 256`.
#
#   sbatch jobs/many_nodes.sbatch input.yaml [options]
#
# Five minutes before the time limit the run writes a checkpoint and exits with 75.
# Submit it again with --restart to go on.
#SBATCH --job-name=ispin
#SBATCH --signal=B:USR1@300
#SBATCH --no-requeue
#SBATCH --exclusive

# ---- SITE: edit from here ----
##SBATCH --account=my-project
##SBATCH --partition=compute
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=32
#SBATCH --mem=0                     # all of a node's memory; see `ispin-mpi check`
#SBATCH --time=12:00:00
# module load openmpi fftw hdf5
python=${ISPIN_PYTHON:-python3}     # the Python that has ispin-mpi
launcher=${ISPIN_LAUNCHER:-srun}    # srun or mpirun
pmi=${ISPIN_PMI:-}                  # for srun: one of `srun --mpi=list`, or empty to guess
# ---- SITE: to here ----
set -u

threads=${SLURM_CPUS_PER_TASK:-1}
if [ "$launcher" = srun ]; then
    if [ -z "$pmi" ]; then  # pmix aborts MPICH.
        pmi=pmi2
        [[ $("$python" -m ispin_mpi info) != *"Open MPI"* ]] || pmi=pmix
    fi
    # Ranks that exit with 75 must not be killed for it, nor wait for ever for one that died.
    launch=(srun --mpi="$pmi" --cpus-per-task="$threads" --kill-on-bad-exit=0 --wait=20)
else
    launch=("${launcher/%mpirun/mpiexec}")  # Intel's mpirun is a script, and dies on USR1.
    ((threads == 1)) || launch+=(--bind-to none)
fi

"${launch[@]}" "$python" -m ispin_mpi --threads "$threads" "$@" &
pid=$!
# The warning reaches only this shell, which passes it on. A signal cuts `wait` short.
trap 'kill -USR1 "$pid"' USR1
trap : TERM
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
