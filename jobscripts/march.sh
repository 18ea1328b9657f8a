#!/bin/bash
# One march on two nodes:  sbatch jobscripts/march.sh case.h5 [flags of owns march]
# On cross-planes, give it each node's memory and more time to stop:  sbatch --mem=0 --signal=B:USR1@900 ...
#SBATCH --job-name=owns-march
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM signals this shell before the wall time. Not every launcher passes a signal on, so the ranks watch for a file.
export OWNS_STOP_FILE=$PWD/.owns-stop-$SLURM_JOB_ID
cat "$OWNS_STOP_FILE" 2>/dev/null # why the last run ended, if it lost the host of this script
rm -f "$OWNS_STOP_FILE"
trap 'touch "$OWNS_STOP_FILE"' USR1
trap 'rm -f "$OWNS_STOP_FILE"' EXIT

# Site settings. Add your partition and account above, and any modules here.
source "${OWNS_VENV:-.venv}/bin/activate" || exit 2
LAUNCHER=${OWNS_LAUNCHER:-mpirun} # or "srun --mpi=pmix". Either starts one rank for each task of the job.

SLURM_KILL_BAD_EXIT=1 $LAUNCHER python -m owns_hpc.march "$@" --restart &

# Ranks that lose a host write its name into that file, since the launcher may wait for the host for ever.
while kill -0 $! 2>/dev/null && [[ ! -s $OWNS_STOP_FILE ]]; do sleep 1; done
if [[ -s $OWNS_STOP_FILE ]]; then cat "$OWNS_STOP_FILE" >&2; status=75; else wait $!; status=$?; fi
# When the first rank exits with 75, srun may kill the rest and report that signal instead.
if [[ -e $OWNS_STOP_FILE ]] && ((status > 128)); then status=75; fi
if ((status == 75)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit $status
