#!/bin/bash
# One fit on one node, which requeues itself before the time limit and resumes.
#
#   sbatch [SBATCH OPTIONS] fit.sbatch INPUT OUTPUT STORE [FIT OPTIONS]
#
#SBATCH --job-name=dask-npn
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -u

if (($# < 3)); then
    echo "usage: sbatch fit.sbatch INPUT OUTPUT STORE [FIT OPTIONS]" >&2
    exit 2
fi
restarts=${SLURM_RESTART_COUNT:-0}
most_restarts=${NPN_MOST_RESTARTS:-20}
echo "Job $SLURM_JOB_ID starts on $HOSTNAME after $restarts restart(s)"

out_of_time=false
trap 'out_of_time=true; echo "The time limit is near"; kill -TERM $!' USR1
# Slurm itself requeues a pre-empted job, and a cancelled one must stay cancelled.
trap 'kill -TERM $!' TERM

# Bash runs traps only between commands and during `wait`, so the fit goes to the background.
dask-npn fit "$1" -o "$2" --store "$3" "${@:4}" &
fit=$!
# A signal ends `wait` early, while the fit is still stopping.
while kill -0 $fit 2>/dev/null; do wait $fit; done
wait $fit
status=$?

if $out_of_time && ((status == 143)); then
    if ((restarts < most_restarts)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Giving up after $restarts restart(s). Submit again to resume from $3." >&2
    fi
fi
exit $status
