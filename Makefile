# Each target does its own set-up. PYTHON chooses the interpreter (3.11 or newer) for new environments.
PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
# Tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE
# The folder of outside scans and their scoring scripts. Tests that need it skip where it is absent.
DYNMRI_TEST_DATA ?= ../shared
override DYNMRI_TEST_DATA := $(if $(filter /%,$(firstword $(DYNMRI_TEST_DATA))),,$(CURDIR)/)$(DYNMRI_TEST_DATA)
export DYNMRI_TEST_DATA
PYTEST = -m pytest -n auto --dist loadfile
# The test processes fill every core already, and threads of BLAS would only spin beside them.
test test-slicer510 test-oldest-numba acceptance: export OPENBLAS_NUM_THREADS = 1
QUICK_SERIES = wrist-ct:4 thorax:2 carpus ankle-slices ankle-noisy:spoilt
# The scripts start the installed command by its name.
score = PATH="$(CURDIR)/.venv/bin:$$PATH" python -B "$(DYNMRI_TEST_DATA)"/$(1)

.PHONY: demo test test-slicer test-slicer510 test-oldest-numba lint acceptance series benchmark reproduce system-packages
.PHONY: score-numba score-numpy score-multi-frame score-series score-inputs score-measures

demo: .venv/.product
	.venv/bin/dynmri-interp demo --out build/demo --overwrite

test: .venv/.test system-packages
	.venv/bin/python $(PYTEST)

# The panel and the headless commands in an installed Slicer: make test-slicer SLICER=/path/to/Slicer
test-slicer:
	$(PYTHON) Testing/application/run.py "$(SLICER)"

# The engine on what Slicer 5.10 ships, without numba.
test-slicer510: .venv-slicer510/.ready
	.venv-slicer510/bin/python $(PYTEST) Testing/engine

# The kernels emit LLVM instructions, through an interface that changes between numba's releases.
test-oldest-numba: .venv-numba060/.ready
	.venv-numba060/bin/python $(PYTEST) Testing/engine/polyrigid
	.venv-numba060/bin/dynmri-interp demo --out build/demo-numba060 --overwrite

lint: .venv/.lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# One target for each script, so that `make -j` can run them side by side.
acceptance: score-numpy score-series score-numba score-multi-frame score-inputs score-measures

score-numba score-numpy: score-%: .venv/.test
	$(call score,acceptance.py -- --backend $*)

score-multi-frame: .venv/.test
	$(call score,acceptance.py --level goal knee6 ankle ankle-static spine -- --synthesis multi-frame)

score-series: .venv/.test
	$(call score,series.py $(QUICK_SERIES) -- --backend numba)

score-inputs score-measures: score-%: .venv/.test
	$(call score,$*.py)

series: .venv/.test
	$(call score,series.py -- --backend numba)
	$(call score,series.py -- --backend numpy)

benchmark: .venv-bench/.ready system-packages
	.venv-bench/bin/python Testing/benchmarks/run_all.py --slicer "$(SLICER)"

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
