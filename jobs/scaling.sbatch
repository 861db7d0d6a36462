#!/bin/bash
# Strong and weak scaling of an input's model: short runs on a doubling number of ranks, up to
# the whole job. The log ends with a table, and the runs are in output/scaling-JOBID.
#
#   sbatch jobs/scaling.sbatch input.yaml [options]
#SBATCH --job-name=ispin-scaling
#SBATCH --signal=B:USR1@120
#SBATCH --no-requeue
#SBATCH --exclusive

# ---- SITE: edit from here ----
##SBATCH --account=my-project
##SBATCH --partition=compute
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=32
#SBATCH --mem=0                     # all of a node's memory; see `ispin-mpi check`
#SBATCH --time=01:00:00
# module load openmpi fftw hdf5
python=${ISPIN_PYTHON:-python3}     # the Python that has ispin-mpi
launcher=${ISPIN_LAUNCHER:-srun}    # srun or mpirun
pmi=${ISPIN_PMI:-}                  # for srun: one of `srun --mpi=list`, or empty to guess
# ---- SITE: to here ----
set -u

# The first run. Strong scaling keeps its grid, and weak scaling doubles one axis after another.
read -ra first_grid <<<"${ISPIN_SCALING_POINTS:-256 256 256}"
first_ranks=${ISPIN_SCALING_RANKS:-$SLURM_NTASKS_PER_NODE}
steps=${ISPIN_SCALING_STEPS:-50}

directory=output/scaling-$SLURM_JOB_ID
per_node=$SLURM_NTASKS_PER_NODE
most_ranks=$((SLURM_JOB_NUM_NODES * per_node))
if ! ((1 <= first_ranks && first_ranks <= most_ranks)); then
    echo "error: ISPIN_SCALING_RANKS must be from 1 to the job's $most_ranks ranks" >&2
    exit 2
fi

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

# The warning reaches only this shell, which passes it on. A signal cuts `wait` short.
pid='' is_ending=''
trap 'is_ending=yes; kill -USR1 "$pid" 2>/dev/null' USR1
trap 'is_ending=yes' TERM

options=("$@")
measure() {
    local output=$directory/$1/$2 size=(-n "$2") points
    [ "$launcher" != srun ] || size+=(--nodes=$((($2 + per_node - 1) / per_node)))
    points=$(IFS=,; echo "${*:3}")
    [ -z "$is_ending" ] || return 75
    # A step costs the same whatever its length, and one this short is stable on any grid.
    "${launch[@]}" "${size[@]}" "$python" -m ispin_mpi --threads "$threads" \
        --set "grid.points=[$points]" --set grid.processes=auto --set ground_state=null \
        --set evolve.dt=1e-9 --set "evolve.until=${steps}e-9" --set 'output={}' \
        --set evolve.tolerance=null --set evolve.until_redshift=null \
        "${options[@]}" --output "$output" &
    pid=$!
    while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
    wait "$pid" && rm "$output/final.h5"
}

measure_all() {
    local grid=("${first_grid[@]}") axis=0 ranks
    measure strong "$first_ranks" "${grid[@]}" || return
    mkdir "$directory/weak" && ln -s "../strong/$first_ranks" "$directory/weak/" || return
    for ((ranks = 2 * first_ranks; ranks <= most_ranks; ranks *= 2)); do
        ((grid[axis] *= 2, axis = (axis + 1) % ${#grid[@]}))
        measure strong "$ranks" "${first_grid[@]}" || return
        measure weak "$ranks" "${grid[@]}" || return
    done
}
measure_all
status=$?

"$python" - "$directory" <<'PYTHON' || exit
import json, sys
from pathlib import Path
import yaml

ROW = "{:<8}{:>6}{:>17}{:>18}{:>12}{:>12}"
NOT_STEPPING = ("setup", "ground_state", "diagnostics", "io")
print("\n" + ROW.format("scaling", "ranks", "grid", "seconds_per_step", "efficiency", "transposes"))
for kind in ("strong", "weak"):
    first_cost = None
    for path in sorted(Path(sys.argv[1], kind).glob("*"), key=lambda path: int(path.name)):
        file = path / "summary.json"
        if not file.exists() or (run := json.loads(file.read_text()))["status"] != "finished":
            continue
        points = yaml.safe_load((path / "resolved_input.yaml").read_text("utf-8"))["grid"]["points"]
        step, seconds = run["seconds_per_step"], run["seconds"]
        cost = step * run["ranks"] if kind == "strong" else step
        first_cost = first_cost or cost
        share = seconds["transposes"] / sum(s for n, s in seconds.items() if n not in NOT_STEPPING)
        figures = f"{step:.4g}", f"{first_cost / cost:.0%}", f"{share:.0%}"
        print(ROW.format(kind, run["ranks"], "x".join(map(str, points)), *figures))
PYTHON
exit "$status"
