#!/usr/bin/env bash
# Writes tests/formats/version-N for the present format. A released version's samples are never rewritten.
set -euo pipefail
cd "$(dirname "$0")/../tests/formats"
folder=version-$(python -c 'from owns_hpc.files.storage import FORMAT_VERSION as N; print(N)')
mkdir "$folder"
cd "$folder"
PYTHONPATH=../.. python -c 'from support import SMALL_TOML; print(SMALL_TOML)' >case.toml
owns prepare case.toml -o case.h5
owns march case.h5 -o result.h5 --set output.field_stride=5
owns sweep case.h5 -o sweep.h5 --f 7e-5,8.6e-5
owns spectrum case.h5 -o spectrum.h5 --at 560 --set grid.ny=15
owns transition naca4412_a2.csv -o transition.h5 --mach 0.1 --reynolds 3e5 --side upper --critical-n 1
owns prepare --example planes -o planes.h5 --set grid.ny=41 --set grid.nz=14 --set march.nx=10 --set march.r_start=1200 \
    --set march.r_end=1240 --set march.tolerance=0.1 --set output.field_stride=9 --set projector.solver=band
owns march planes.h5
OWNS_STOP_FILE=case.toml owns march planes.h5 -o stopped.h5 || (($? == 75))
OWNS_STOP_FILE=case.toml owns march case.h5 || (($? == 75))
rm -f planes.h5 stopped.h5 case.toml case.result.h5 ./*.png
