#!/usr/bin/env bash
# Makes .venv with everything owns_hpc needs. On Debian it installs the missing system packages.
# With PYTHON set, it trusts that interpreter's own mpi4py, petsc4py and slepc4py (a cluster, conda).
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(openmpi-bin python3-petsc4py-complex python3-slepc4py-complex python3-venv python3-dev
          libopenblas0-pthread gcc libc6-dev)

own_stack_advice="If this machine has its own complex PETSc with MUMPS (a module, conda or Spack), load it and run
    make setup PYTHON=\$(which python3)
docs/clusters.md has the details."

fail() { printf 'set-up: %s\n' "$@" >&2; exit 2; }

install_debian_packages() {
    command -v dpkg-query >/dev/null || fail "this is not Debian, so nothing can be installed for you." "$own_stack_advice"
    local missing=() as_root=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        { sudo -n true || { [[ -t 0 ]] && sudo -v; }; } 2>/dev/null ||
            fail "system packages are missing and you are not root. Ask an administrator to run
    apt-get install ${missing[*]}" "$own_stack_advice"
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Debian keeps these modules off the import path, in a folder that depends on the release.
debian_module_folder() {
    local owners
    owners=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "python3-$1-complex*" | awk '$1 == "installed" {print $2}')
    # shellcheck disable=SC2086
    dpkg -L $owners | sed -n "s|/$1/__init__.py\$||p" | sort | tail -n 1
}

if [[ -n ${PYTHON:-} ]]; then
    "$PYTHON" -c 'import mpi4py, petsc4py, slepc4py' ||
        fail "$PYTHON cannot import mpi4py, petsc4py and slepc4py." "$own_stack_advice"
    "$PYTHON" -m venv --clear --system-site-packages .venv
else
    install_debian_packages
    PYTHON=/usr/bin/python3
    "$PYTHON" -m venv --clear .venv
    site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    { debian_module_folder petsc4py; debian_module_folder slepc4py; } >"$site/debian-petsc.pth"
fi

# petsc4py is compiled against one major version of NumPy.
numpy_major=$("$PYTHON" -c 'import numpy; print(numpy.__version__.split(".")[0])')
echo "Installing Python packages into .venv"
.venv/bin/python -m pip install --quiet --no-compile "numpy==$numpy_major.*" --editable '.[test]'
# pip would compile on one core, and also what only the tests import. Some packages ship files that are not meant to
# compile, so failures do not count.
unused='/(tests|_pytest|babel|docutils|hypothesis|mypyc?|pandas|pip|pygments|setuptools|sphinx|sympy|xarray)/'
.venv/bin/python -m compileall -qq -j 0 -x "site-packages(/.*)?$unused" .venv/lib owns_hpc >/dev/null 2>&1 || true

# One test runs under a second MPI. It is fetched now, so that `make test` needs no package index.
{ .venv/bin/python -m pip install --quiet --no-deps --only-binary=:all: --prefix .venv/mpich mpich &&
  .venv/bin/python -m pip install --quiet --only-binary=:all: --target .venv/mpich/site mpi4py; } ||
    echo "set-up: MPICH could not be fetched. owns_hpc does not need it, but its one test will fail." >&2

cat >>.venv/bin/activate <<'ACTIVATE'

# Let Open MPI 4 and 5 start more ranks than there are cores, and start as root in a container.
if [ -z "${SLURM_JOB_ID:-}" ]; then
    export OMPI_MCA_rmaps_base_oversubscribe="${OMPI_MCA_rmaps_base_oversubscribe:-1}"
    export PRTE_MCA_rmaps_default_mapping_policy="${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}"
fi
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
ACTIVATE
