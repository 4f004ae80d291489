PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
RIVALS := $(VENV)/.rivals
KERNELS := $(shell find lcic -name "*.pyx" -o -name "*.pxi" -o -name "*.h")
GENERATED_C := $(patsubst %.pyx,%.c,$(filter %.pyx,$(KERNELS)))
SIZE := $(if $(FULL),--full)
BROWSER_READY := $(VENV)/.browser

.PHONY: demo test test-browser figures lint bench accuracy paper wheel clean

# The README's commands.
demo: $(INSTALLED)
	@mkdir -p build/demo
	$(BIN)/lcic fit sample_data/weather.csv -o build/demo/model.npz
	$(BIN)/lcic evaluate build/demo/model.npz sample_data/weather_new.csv
	$(BIN)/lcic sample build/demo/model.npz -n 2
	$(BIN)/lcic cluster sample_data/beans.csv -k auto | head -3
	$(BIN)/lcic fit sample_data/orders.csv --best -o build/demo/orders.npz
	$(BIN)/lcic query build/demo/orders.npz 'late: P(days > 3)' 'median(total)' --by region
	$(BIN)/lcic plot build/demo/orders.npz sample_data/orders.csv --columns price,kg -o build/demo/density.png
	@echo "The picture is build/demo/density.png."

test: $(INSTALLED)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

# These two need Chromium on the PATH, or its path in CHROMIUM.
test-browser: $(BROWSER_READY)
	$(BIN)/python -m pytest -q tests/tasks/report/in_browser.py

figures: demo $(BROWSER_READY)
	cp build/demo/density.png docs/figures/density.png
	$(BIN)/python tests/report_figure.py docs/figures/report.png

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(RIVALS)
	$(BIN)/python benchmarks/whole_speed.py $(SIZE) $(TABLES)
	$(BIN)/python benchmarks/speed.py $(SIZE)
	$(BIN)/python benchmarks/solver.py $(SIZE)
	$(BIN)/python benchmarks/scale.py $(SIZE)

accuracy: $(RIVALS)
	$(BIN)/python benchmarks/unseen_tables.py
	$(BIN)/python benchmarks/likelihood.py known
	$(BIN)/python benchmarks/questions.py
	$(BIN)/python benchmarks/watching.py $(SIZE)
	$(BIN)/python benchmarks/published.py $(TABLES)
	$(BIN)/python benchmarks/whole_tables.py $(TABLES)
	$(BIN)/python benchmarks/whole_answers.py $(TABLES)
	$(BIN)/python benchmarks/accuracy.py $(SIZE)
	$(BIN)/python benchmarks/clustering.py $(SIZE) $(TABLES)
	$(BIN)/python benchmarks/real_density.py $(SIZE) $(TABLES)
	$(BIN)/python benchmarks/alarms.py $(SIZE)
	$(BIN)/python benchmarks/draws.py $(SIZE)
	$(BIN)/python benchmarks/questions.py
	$(BIN)/python benchmarks/log_concave.py

paper: $(RIVALS)
	$(BIN)/python benchmarks/paper.py build/paper

# On Linux, auditwheel checks what the wheel needs of the system, and gives it its manylinux tag.
wheel: $(VENV)/.packagers
	rm -rf dist build/wheel
	LCIC_STABLE_ABI=1 $(BIN)/python -m build --outdir build/wheel
ifeq ($(shell uname),Linux)
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl
else
	mkdir dist && mv build/wheel/*.whl dist
endif

clean:
	rm -rf $(VENV) build dist *.egg-info $(GENERATED_C) $(GENERATED_C:.c=.*.so)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# An editable install compiles the kernels in place, but no bytecode.
$(INSTALLED): pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	rm -f $(GENERATED_C)
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	$(BIN)/python -m compileall -q lcic
	touch $@

$(RIVALS): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	touch $@

$(BROWSER_READY): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[browser]"
	touch $@

$(VENV)/.linters: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.packagers: | $(BIN)/python
	$(BIN)/python -m pip install --quiet build \
		"auditwheel>=6.4; sys_platform == 'linux'" "patchelf; sys_platform == 'linux'"
	touch $@
