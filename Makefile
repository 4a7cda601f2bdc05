PYTHON ?= python3

.PHONY: demo test lint docs oldest

demo test lint docs oldest:
	$(PYTHON) tasks.py $@ $(if $(VENV),--venv $(VENV))
