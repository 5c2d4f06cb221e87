PYTHON ?= python3
BIN := .venv/bin
PACKAGES := circuit daq analysis reference netlists lab

.PHONY: demo install test validate bench check-wheel lint typecheck ngspice

demo: install
	$(BIN)/ratchetlab reproduce

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

ngspice:
	@sh .ci/install-ngspice

test: install ngspice
	$(BIN)/pytest -n 2

validate: install ngspice
	$(BIN)/pytest -m validate -s

bench: install ngspice
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	for name in throughput profile_kernels waiting tolerance recording_memory; do \
		$(BIN)/python benchmarks/$$name.py || exit; done

check-wheel: ngspice
	PYTHON=$(PYTHON) bash .ci/check-wheel

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the editable install's mapping, so the folders are linked under their name.
typecheck: install
	@mkdir -p build/typecheck/ratchetlab
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/typecheck/ratchetlab/$$name; done
	cd build/typecheck && ../../$(BIN)/mypy --config-file ../../pyproject.toml \
		$(addprefix -p ratchetlab.,$(PACKAGES))
