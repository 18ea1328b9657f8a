#!/bin/bash
# A sweep over several nodes:  sbatch jobscripts/sweep.sh case.h5 [flags of owns sweep]
#SBATCH --job-name=owns-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Site settings. Add your partition and account above, and any modules here.
source "${OWNS_VENV:-.venv}/bin/activate" || exit 2
LAUNCHER=mpirun

$LAUNCHER -n "$SLURM_NTASKS" python -m owns_hpc.sweep "$@" --restart &

# SLURM signals this shell before the wall time. Pass that on, and wait for the checkpoint.
launcher=$!
trap 'kill -USR1 $launcher' USR1
wait $launcher # the signal cuts this one short
wait $launcher
status=$?
if ((status == 75)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit $status
