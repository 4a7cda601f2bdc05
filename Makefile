PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt -e
# pip leaves an editable install uncompiled, which slows every start where Python may not write bytecode.
COMPILE := $(BIN)/python -m compileall -q src

.PHONY: demo test lint docs

demo: $(VENV)/.installed
	$(BIN)/rhoscope reconstruct examples/james2001.csv --target phi+
	$(BIN)/rhoscope reconstruct examples/james2001.csv --target phi+ --method neural

test: lint
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The stamp files make pip run again only when the dependencies change.
$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[neural]'
	$(COMPILE)
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[neural,dev]'
	$(COMPILE)
	touch $@ $(VENV)/.installed
