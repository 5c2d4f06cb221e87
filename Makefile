PYTHON ?= python3
PYTEST_OPTIONS ?= -n 2
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PACKAGES := circuit daq analysis reference netlists lab

.PHONY: demo install docs test test-lowest validate bench check-wheel lint typecheck ngspice chromium

demo: .venv/runnable
	$(BIN)/ratchetlab reproduce

install: .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Python compiles each module when it is first used, and a run uses few of those installed.
.venv/runnable: pyproject.toml | $(BIN)/python
	@echo "Installing Ratchetlab and the libraries that it needs into .venv"
	@$(PIP_INSTALL) --no-compile --editable .
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(PIP_INSTALL) --editable ".[dev]"
	touch .venv/runnable $@

.venv/documenting: .venv/installed
	$(PIP_INSTALL) --editable ".[docs]"
	touch $@

docs: .venv/documenting
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/site
	@echo "The manual is in build/site/index.html"

ngspice chromium:
	@sh .ci/install-program $@

test: install ngspice chromium
	$(BIN)/pytest -n 2

# Old releases have no wheels for a new Python, so give PYTHON=python3.11 if that is not the default.
build/lowest/installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest_versions.py >build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/constraints.txt \
		--editable ".[dev]"
	touch $@

# Old libraries call what their own, newer dependencies deprecate. `make test` checks for ours.
test-lowest: build/lowest/installed ngspice chromium
	build/lowest/bin/pytest -W ignore::DeprecationWarning $(PYTEST_OPTIONS)

validate: install ngspice
	$(BIN)/pytest -m validate -s

# Brian2 needs an older NumPy, so the peers of typed equations have an interpreter of their own.
build/peers/installed: benchmarks/peers-requirements.txt
	$(PYTHON) -m venv --clear build/peers
	build/peers/bin/python -m pip install --quiet --requirement $<
	touch $@

bench: install ngspice build/peers/installed
	$(PIP_INSTALL) --editable ".[bench]"
	for name in against_release throughput profile_kernels waiting tolerance toleranced_lorenz \
		recording_memory live; do \
		$(BIN)/python benchmarks/$$name.py || exit; done
	$(BIN)/python benchmarks/equations.py --peers build/peers/bin/python

check-wheel: ngspice
	PYTHON=$(PYTHON) bash .ci/check-wheel

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --no-config --rules-exclude=no-window \
		--ignore=lab/live/static/vendor lab/live/static

# mypy cannot follow the editable install's mapping, so the folders are linked under their name.
typecheck: install
	@mkdir -p build/typecheck/ratchetlab
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/typecheck/ratchetlab/$$name; done
	@ln -sfn ../../../ratchetlab/__init__.py build/typecheck/ratchetlab/__init__.py
	cd build/typecheck && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p ratchetlab
