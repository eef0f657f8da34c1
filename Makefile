PYTHON ?= python3
BIN := .venv/bin
# The ROS wheels set this once they have restarted Python; .venv has to do its own restart.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start Python some hundred times, and each would compile the whole package again.
unexport PYTHONDONTWRITEBYTECODE

ifdef ROS_DISTRO
# A sourced ROS brings rclpy, whose messages were compiled against the system's major numpy.
VENV_OPTIONS := --system-site-packages
NUMPY := $(shell $(PYTHON) -c 'import numpy; print(numpy.__version__[0])')
INSTALL := 'numpy==$(NUMPY).*' --editable '.[test,lint,bench]'
else
INSTALL := --constraint constraints.txt --editable '.[ros,test,lint,bench]'
endif

.PHONY: venv demo test test-long test-lowest lint bench soak soak-full slow-vehicle mutants layouts figures tutorial pictures docs

venv: .venv/.ready

# Most of what is installed is never imported, so Python is left to compile what is.
.venv/.ready: setup.py requirements.txt constraints.txt
	$(PYTHON) -m venv $(VENV_OPTIONS) .venv
	$(BIN)/python -m pip install --quiet --no-compile $(INSTALL)
	touch $@

demo: venv
	$(BIN)/uav-covert simulate config/minimal.yaml

# One process more than two cores can run, because the tests of the node often wait for it.
PYTEST := -m pytest -n 3 --dist worksteal

test: venv
	$(BIN)/python $(PYTEST) -m 'not long'

test-long: venv
	$(BIN)/python $(PYTEST) -m long

# The oldest versions that requirements.txt accepts. Some have no wheels for a later Python.
LOWEST_PYTHON ?= python3.10

.venv/lowest/.ready: setup.py requirements.txt
	$(LOWEST_PYTHON) -m venv --clear .venv/lowest
	sed 's/>=/==/' requirements.txt > .venv/lowest/floors.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/floors.txt --editable '.[ros,test]'
	touch $@

test-lowest: .venv/lowest/.ready
	.venv/lowest/bin/python $(PYTEST)

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: venv
	$(BIN)/python benchmarks/commands.py
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/speed.py
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/deep.py
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/modems.py
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/field.py

soak: venv
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/soak.py

soak-full: test-long
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/soak.py --full

slow-vehicle: venv
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/slow_vehicle.py

mutants: venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt mutmut
	$(BIN)/python benchmarks/mutants.py

layouts: venv
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/layouts.py

docs: venv
	$(BIN)/python -m uav_covert_planner.scenario.key_reference > docs/parameters.md

tutorial: venv
	$(BIN)/python test/rigs/tutorial.py

pictures: venv
	PYTHONPATH=test:$$PYTHONPATH $(BIN)/python benchmarks/pictures.py

figures: venv
	$(BIN)/uav-covert figures
