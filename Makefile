PYTHON ?= python3
ifeq ($(OS),Windows_NT)
VENV := .venv/Scripts
else
VENV := .venv/bin
endif
CONDA := $(CURDIR)/.conda
DEV := PATH="$(CONDA)/bin:$$PATH" CATCHQ_PYTHON="$(CONDA)/bin/python" LANG=C.UTF-8 \
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
WINDOWS := scripts/wine.sh .windows/venv/Scripts

.PHONY: demo test lint test-python test-r test-install test-windows r-package r-docs docs studies bench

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

# TESTS narrows it, as in TESTS=tests/refit. Wine takes its code page from the locale, and
# cannot load the library that test_layers.py needs.
test-windows: .windows/installed
	rm -rf .windows/demo
	$(WINDOWS)/catchq.exe demo --out .windows/demo
	$(WINDOWS)/python.exe -u -m pytest -q --ignore tests/test_layers.py $(TESTS)
	LOCPATH="$(CURDIR)/.windows" LC_ALL=ja_JP.UTF-8 CATCHQ_CODE_PAGE=cp932 \
		$(WINDOWS)/python.exe -u -m pytest -q tests/windows/test_code_page.py

r-package: .conda/installed
	$(DEV) Rscript scripts/build_r_package.R dist

r-docs: .conda/installed
	$(DEV) python scripts/make_r_functions.py
	$(DEV) Rscript -e 'roxygen2::roxygenise("r_wrappers")'

docs: r-docs
	$(DEV) python scripts/make_reference.py
	$(DEV) python scripts/make_doc_examples.py

studies: .conda/installed
	$(call each,study)

# An installed package is compiled, as its peers are, so start-up should not include that.
bench: .conda/installed
	$(DEV) python -m compileall -q catchq bridge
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

.windows/installed: pyproject.toml scripts/make_windows_env.py | .venv/pyvenv.cfg
	@command -v wine >/dev/null || { echo "This needs Wine: see docs/install.md."; exit 1; }
	rm -rf .windows/python .windows/venv
	$(VENV)/python -m pip install --quiet py-rattler
	$(VENV)/python scripts/make_windows_env.py .windows/python
	localedef -i ja_JP -f UTF-8 .windows/ja_JP.UTF-8
	scripts/wine.sh winecfg -v win10
	scripts/wine.sh .windows/python/python.exe -m venv --system-site-packages --without-pip .windows/venv
	$(WINDOWS)/python.exe -m pip install --quiet --no-index --no-deps --no-build-isolation --editable .
	touch $@

# The report's test needs Chromium, and skips if none can be had.
.conda/browser: .conda/installed
	-command -v chromium || command -v google-chrome \
		|| ([ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium >/dev/null) \
		|| $(DEV) playwright install chromium
	touch $@
