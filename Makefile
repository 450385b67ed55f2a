PYTHON ?= python3
INSTALL = -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

# Many tests wait for a daemon or a broker, so three keep two cores busy.
PROCESSES ?= 3
NEWEST_PYTHON ?= python3.13

.PHONY: demo test lint test-lowest test-newest

demo: .venv-demo/installed
	.venv-demo/bin/streamd demo $(ARGS)

test: .venv/installed
	.venv/bin/python -m pytest -n $(PROCESSES) $(ARGS)

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# These two are too slow for CI. Run them before a release, and after changing a bound in pyproject.toml.
test-lowest: .venv-lowest/installed
	.ci/isolated .venv-lowest/bin/python -m pytest $(ARGS)

test-newest: .venv-newest/installed
	.ci/isolated .venv-newest/bin/python -m pytest $(ARGS)

# Each "name>=version" in pyproject.toml becomes name==version.
.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > .venv-lowest/constraints.txt
	.venv-lowest/bin/python $(subst constraints.txt,.venv-lowest/constraints.txt,$(INSTALL)) ".[dev]"
	touch $@

.venv-newest/installed: pyproject.toml constraints.txt
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python $(INSTALL) ".[dev]"
	touch $@

.venv-demo/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(INSTALL) ".[demo]"
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) ".[dev]"
	touch $@
