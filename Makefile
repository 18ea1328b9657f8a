# make demo    set up, find the transition on a section, and march the Mach 4.5 example
# make test    set up, and run the tests, serially and under mpirun
# make lint    ruff, mypy and import-linter
# make site    build the manual into out/site; any warning is an error
# make driver-test    run every driver at its quick size
# make hosts-test    run the commands on two hosts made from namespaces, and break the hosts (as root)
# make slurm-test    run the job scripts through a private SLURM on those hosts (as root)

SHELL := bash
IN_VENV := . .venv/bin/activate &&
CORES := $(shell nproc)
READY := .venv/ready
# Each rank collects the tests itself, so it is given only the files that have some for it.
MPI_TESTS := $(shell grep -rl --include='test_*.py' 'mark\.mpi' tests)
# The tests start Python some hundred times, and it should compile each module only once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint site driver-test hosts-test slurm-test clean

setup: $(READY)

$(READY): setup.cfg setup.py tools/setup.sh $(wildcard owns_hpc/*/*.[ch])
	PYTHON="$(if $(filter command line,$(origin PYTHON)),$(PYTHON))" tools/setup.sh
	touch $@

# The example's own grid is the paper's, which is far finer than it needs. "auto" asks for the defaults.
demo: $(READY)
	mkdir -p out
	$(IN_VENV) cd out && owns transition naca4412_a2.csv --mach 0.1 --reynolds 3e6 --overwrite
	$(IN_VENV) owns plot out/naca4412_a2.transition.h5
	$(IN_VENV) owns prepare --example hypersonic -o out/hypersonic.h5 --overwrite \
	    --set grid.ny=auto --set grid.y_half=auto --set grid.y_max=auto --set march.nx=auto
	$(IN_VENV) mpirun -n $$(( $(CORES) < 16 ? $(CORES) : 16 )) python -m owns_hpc.march out/hypersonic.h5 --overwrite
	$(IN_VENV) owns plot out/hypersonic.result.h5

test: $(READY)
	$(IN_VENV) timeout 1500 python -m pytest -n $$(( $(CORES) < 8 ? $(CORES) : 8 )) --dist worksteal -q -m "not mpi"
	$(IN_VENV) timeout 300 mpirun -n 4 tools/rank_zero_speaks.sh python -m pytest -q --with-mpi -m mpi -p no:cacheprovider $(MPI_TESTS)

lint: $(READY)
	$(IN_VENV) ruff check . && ruff format --check . && mypy && lint-imports

site: $(READY)
	$(IN_VENV) sphinx-build -q -W --keep-going docs out/site

driver-test: $(READY)
	$(IN_VENV) python -m pytest -n 2 --dist worksteal -q tests/long/drivers.py

hosts-test: $(READY)
	$(IN_VENV) tools/with_hosts.sh python -m pytest -v tests/long/hosts.py

slurm-test: $(READY)
	$(IN_VENV) tools/with_slurm.sh python -m pytest -v tests/long/job_scripts.py

clean:
	rm -rf .venv out build dist *.egg-info owns_hpc/*/*.so
