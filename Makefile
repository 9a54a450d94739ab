PYTHON ?= python3
ifeq ($(OS),Windows_NT)
VENV := .venv/Scripts
else
VENV := .venv/bin
endif
CONDA := $(CURDIR)/.conda
DEV := PATH="$(CONDA)/bin:$$PATH" CATCHQ_PYTHON="$(CONDA)/bin/python" LANG=C.UTF-8 \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test lint test-python test-r test-install r-package r-docs docs studies bench

demo: .venv/installed
	$(VENV)/catchq demo

test: lint test-python test-r

lint: .conda/installed
	$(DEV) ruff check .
	$(DEV) ruff format --check .
	$(DEV) mypy
	$(DEV) lint-imports
	$(DEV) Rscript scripts/lint.R

test-python: .conda/installed .conda/browser
	$(DEV) pytest -q -n 2 --dist loadfile

test-r: .conda/installed
	$(DEV) Rscript -e 'testthat::test_local("r_wrappers", reporter = "check")'

test-install: .conda/installed
	$(DEV) python scripts/check_install.py

r-package: .conda/installed
	$(DEV) Rscript scripts/build_r_package.R dist

r-docs: .conda/installed
	$(DEV) python scripts/make_r_functions.py
	$(DEV) Rscript -e 'roxygen2::roxygenise("r_wrappers")'

docs: .conda/installed
	$(DEV) python scripts/make_doc_examples.py

studies: .conda/installed
	$(call each,study)

bench: .conda/installed
	$(call each,bench)

# Runs every tests/studies/PREFIX_*.py, and fails at the end if any missed a target.
each = @status=0; for file in tests/studies/$(1)_*.py; do \
	$(DEV) python -m tests.studies.$$(basename $$file .py) || status=1; done; exit $$status

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(VENV)/python -m pip install --quiet --editable .
	touch $@

.conda/built: scripts/make_r_env.py | .venv/pyvenv.cfg
	$(VENV)/python -m pip install --quiet py-rattler
	$(VENV)/python scripts/make_r_env.py "$(CONDA)"
	touch $@

.conda/installed: pyproject.toml .conda/built
	$(DEV) python -m pip install --quiet --editable '.[dev,cluster]'
	touch $@

# The report's test needs Chromium, and skips if none can be had.
.conda/browser: .conda/installed
	-command -v chromium || command -v google-chrome \
		|| ([ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium >/dev/null) \
		|| $(DEV) playwright install chromium
	touch $@
