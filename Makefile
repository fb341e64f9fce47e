# Each target does its own set-up. PYTHON chooses the interpreter (3.11 or newer) for new environments.
PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
ACCEPTANCE ?= ../shared/acceptance.py

.PHONY: demo test test-slicer510 test-oldest-numba lint acceptance benchmark reproduce system-packages

demo: .venv/.product
	.venv/bin/dynmri-interp demo --out build/demo --overwrite

test: .venv/.test system-packages
	.venv/bin/python -m pytest -n auto --dist loadfile

# The engine on what Slicer 5.10 ships, without numba.
test-slicer510: .venv-slicer510/.ready
	.venv-slicer510/bin/python -m pytest -n auto --dist loadfile Testing/engine

# The kernels emit LLVM instructions, through an interface that changes between numba's releases.
test-oldest-numba: .venv-numba060/.ready
	.venv-numba060/bin/python -m pytest -n auto --dist loadfile Testing/engine/polyrigid
	.venv-numba060/bin/dynmri-interp demo --out build/demo-numba060 --overwrite

lint: .venv/.lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

acceptance: .venv/.test
	.venv/bin/python -B $(ACCEPTANCE) --command .venv/bin/dynmri-interp -- --backend numba
	.venv/bin/python -B $(ACCEPTANCE) --command .venv/bin/dynmri-interp -- --backend numpy
	.venv/bin/python -B $(ACCEPTANCE) --command .venv/bin/dynmri-interp --level goal knee6 ankle ankle-static spine \
		-- --synthesis multi-frame

benchmark: .venv-bench/.ready
	.venv-bench/bin/python Testing/benchmarks/run_all.py

reproduce: .venv/.plots
	.venv/bin/python -m dynmri_interp.reproduction --out build/reproduction

system-packages:
	@Testing/system-packages.sh

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP) --editable .
	touch $@

.venv/.test .venv/.lint .venv/.plots: .venv/.%: .venv/.product
	.venv/bin/python $(PIP) --editable ".[$*]"
	touch $@

.venv-slicer510/.ready: pyproject.toml Testing/requirements-slicer510.txt
	$(PYTHON) -m venv .venv-slicer510
	.venv-slicer510/bin/python $(PIP) --requirement Testing/requirements-slicer510.txt
	.venv-slicer510/bin/python $(PIP) --no-deps --editable .
	touch $@

.venv-numba060/.ready: pyproject.toml Testing/requirements-slicer510.txt
	$(PYTHON) -m venv .venv-numba060
	.venv-numba060/bin/python $(PIP) --requirement Testing/requirements-slicer510.txt "numba==0.60.*"
	.venv-numba060/bin/python $(PIP) --no-deps --editable .
	touch $@

.venv-bench/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(PIP) --editable ".[benchmark]"
	touch $@
