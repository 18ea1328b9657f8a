#!/usr/bin/env bash
# Runs a command on each rank. Rank 0's output is always shown, and another's only if it fails.
[[ ${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-0}} == 0 ]] && exec "$@"
set -o pipefail
output=$("$@" 2>&1 | tr -d "\0") || { status=$?; echo "$output"; exit $status; }
