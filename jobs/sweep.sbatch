#!/bin/bash
# A parameter sweep as a job array: task i sets KEY to value i, from 0, and writes to DIR/i.
#
#   sbatch --array=0-2 jobs/sweep.sbatch input.yaml DIR KEY VALUE... [options]
#   sbatch --array=0-2 jobs/sweep.sbatch input.yaml output/q model.quadratic_zeeman.q -0.1 0 0.1
#
# Submitting it again continues the tasks that were stopped, and leaves the finished ones alone.
#SBATCH --job-name=ispin-sweep
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append

# ---- SITE: edit from here ----
##SBATCH --account=my-project
##SBATCH --partition=compute
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=8
#SBATCH --mem=8G                    # for each task of the array; see `ispin-mpi check`
#SBATCH --time=12:00:00
# module load openmpi fftw hdf5
python=${ISPIN_PYTHON:-python3}     # the Python that has ispin-mpi
launcher=${ISPIN_LAUNCHER:-srun}    # srun or mpirun
pmi=${ISPIN_PMI:-}                  # for srun: one of `srun --mpi=list`, or empty to guess
# ---- SITE: to here ----
set -u

refuse() { echo "error: $*" >&2; exit 2; }
(($# >= 4)) || refuse "give the arguments input.yaml DIR KEY VALUE... [options]"
input=$1 directory=$2 key=$3 values=()
shift 3
while (($#)) && [[ $1 != --* ]]; do
    values+=("$1")
    shift
done
task=${SLURM_ARRAY_TASK_ID:-${#values[@]}}
((task < ${#values[@]})) ||
    refuse "there are ${#values[@]} values, so submit with --array=0-$((${#values[@]} - 1))"
printf 'task %s: %s=%s\n' "$task" "$key" "${values[task]}"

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

"${launch[@]}" "$python" -m ispin_mpi "$input" --restart --threads "$threads" "$@" \
    --set "$key=${values[task]}" --output "$directory/$task" &
pid=$!
# The warning reaches only this shell, which passes it on. A signal cuts `wait` short.
trap 'kill -USR1 "$pid"' USR1
trap : TERM
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
