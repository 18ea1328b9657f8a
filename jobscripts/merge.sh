#!/bin/bash
# Joins the shards of sweep_array.sh into CASE.sweep.h5, and names any that are missing.
#SBATCH --job-name=owns-merge
#SBATCH --ntasks=1
#SBATCH --time=00:10:00

# Site settings. Add your partition and account above, and any modules here.
source "${OWNS_VENV:-.venv}/bin/activate" || exit 2

stem=${1%.*}
python -m owns_hpc.sweep --merge "$stem".shard-*.h5 -o "$stem.sweep.h5" "${@:2}"
