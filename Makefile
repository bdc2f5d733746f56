PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench clean

demo: .venv/.installed
	$(BIN)/fedrevoke solve examples/ten-users.csv

test: .venv/.dev
	$(BIN)/python -m compileall -q fedrevoke  # many tests start the command anew
	$(BIN)/python -m pytest -q -n auto -m "not slow"

test-slow: .venv/.dev
	$(BIN)/python -m pytest -q -n auto -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict fedrevoke
	$(BIN)/lint-imports --no-cache

bench: .venv/.dev .venv-nashopt/.installed
	$(BIN)/python -m compileall -q fedrevoke  # as pip does on installing; start-up is timed too
	missed=0; for name in scaling payoffs networks leaders calibration verdicts loading columns \
		"peers --nashopt .venv-nashopt/bin/python"; do $(BIN)/python -m benchmarks.$$name || missed=1; done; \
		exit $$missed

# nashopt brings JAX, so it gets an environment of its own.
.venv-nashopt/.installed:
	$(PYTHON) -m venv .venv-nashopt
	.venv-nashopt/bin/python -m pip install --quiet --disable-pip-version-check nashopt qpsolvers
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/.installed

clean:
	rm -rf .venv .venv-nashopt build dist
