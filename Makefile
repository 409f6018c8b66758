PYTHON ?= python3
BIN := .venv/bin

# Tests start hundreds of processes, which must not each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check setup system-packages compile collect

# make demo ARGS=--keep-running
demo: .venv/installed
	$(BIN)/airtally demo $(ARGS)

# Many tests wait for live audio, so there are more workers than cores.
test:
	$(MAKE) --jobs 3 system-packages compile check collect
	$(BIN)/pytest -n 6 --dist worksteal $(ARGS)

system-packages:
	.ci/system-packages

compile: setup
	$(BIN)/python -m monitor compile

# Fills the caches of pytest and Hypothesis, or every worker would at once. Errors are left to the
# workers to report. By the time that the checks are done, the loops that it needs are compiled.
collect: check system-packages
	-$(BIN)/pytest --collect-only >/dev/null

check: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("airtally needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	.ci/python-packages
	@touch $@ .venv/installed
