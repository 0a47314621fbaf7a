PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One worker more than two cores, since the tests between processes mostly wait.
PYTEST := $(BIN)/python -m pytest --numprocesses 3 --dist worksteal

ifdef ROS_DISTRO
# Use the sourced ROS 2, and keep the NumPy that its binaries were built against.
VENV_FLAGS := --system-site-packages
EXTRAS := test,lint
KEEP := $(shell $(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)" 2>/dev/null)
else ifeq ($(shell uname -sm),Linux x86_64)
EXTRAS := test,lint,ros,judge
else
EXTRAS := test,lint
endif
READY := $(VENV)/.ready-$(or $(ROS_DISTRO),wheels)

.PHONY: setup demo test test-long lint bench clean

setup: $(READY)

# The environment is made anew when ROS comes or goes: the wheels and an installed ROS must not mix.
# Ubuntu 22.04's pip would put the programs where colcon wants them, and not into $(BIN).
$(READY): setup.py
	test -f $@ || $(PYTHON) -m venv --clear $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet "pip>=23"
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]" $(KEEP)
	echo "$(abspath $(BIN))/python" > $(VENV)/interpreter
	@echo "Compiling, once. That takes some minutes."
	$(BIN)/python -m compileall -q drccp_safety_filter
	$(BIN)/python -m drccp_safety_filter.sim.precompile
	touch $@

demo: setup
	$(BIN)/drccp demo

test: setup
	$(PYTEST) -m "not long"

# The further cases of tests that are repeated over robots or seeds, and whole recordings.
test-long: setup
	$(PYTEST) -m long

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m pip install --quiet --editable ".[bench]" $(KEEP)
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info
