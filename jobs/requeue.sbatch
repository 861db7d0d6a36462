#!/bin/bash
# A run that outlasts the time limit: it checkpoints and requeues itself until it is done.
#
#   sbatch jobs/requeue.sbatch input.yaml [options]
#
# A failure, scancel, or a file named STOP in the output directory ends it.
#SBATCH --job-name=ispin
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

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

# The last --restart counts, so a `--restart FILE` among the options holds for the first job only.
arguments=(--restart --threads "$threads" "$@")
((${SLURM_RESTART_COUNT:-0} == 0)) || arguments+=(--restart)
cancelled=

"${launch[@]}" "$python" -m ispin_mpi "${arguments[@]}" &
pid=$!
# The warning reaches only this shell, which passes it on. A signal cuts `wait` short.
trap 'kill -USR1 "$pid"' USR1
trap 'cancelled=yes' TERM
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
status=$?

ran_out_of_time() {
    "$python" - "$@" <<'PYTHON'
import argparse, json, subprocess, sys
from pathlib import Path

parser = argparse.ArgumentParser(allow_abbrev=False)
parser.add_argument("input")
parser.add_argument("--output", type=Path)
parser.add_argument("--set", action="append", default=[])
options, _ = parser.parse_known_args()
if not (output := options.output):
    check = ["-m", "ispin_mpi", "check", options.input, *(f"--set={s}" for s in options.set)]
    report = subprocess.run([sys.executable, *check], capture_output=True, text=True, check=True)
    output = Path(report.stdout.rpartition("\noutput: ")[2].splitlines()[0])
reason = json.loads((output / "summary.json").read_text())["stop_reason"]
raise SystemExit(reason not in ("SIGUSR1", "walltime") or (output / "STOP").exists())
PYTHON
}

if ((status == 75)) && ran_out_of_time "$@" && [ -z "$cancelled" ]; then
    echo "requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
