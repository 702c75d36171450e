# make book [PARAMS=file.yml] [PROFILE=quick] [CHAPTER=name]   the site, in _build/html
# make notebook CHAPTER=name                                   run one chapter, and build no site
# make serve [PORT=8000]                                       the built site over HTTP, as "Try it" needs
# make pdf | verify | record                                   see book/howto/rerun.md
# make test | test-install | unusual | check-pages | lint      the checks that .ci/run makes
# Each sets up .venv first. With VENV= it uses the active environment instead, such as that of environment.yml.

PYTHON = python3
VENV = .venv
PROFILE = full
PARAMS =
CHAPTER =
PORT = 8000

BIN = $(if $(VENV),$(VENV)/bin/)
READY = $(if $(VENV),$(VENV)/.installed)
TOOLS = $(BIN)python -m book._tools
CHOICES = --profile "$(PROFILE)" $(if $(PARAMS),--params "$(PARAMS)") $(if $(CHAPTER),--chapter "$(CHAPTER)")

.PHONY: serve book notebook pdf verify record check-pages test test-install unusual lint environment pins

book notebook pdf verify record check-pages: $(READY)
	@$(TOOLS) $@ $(CHOICES)

serve: $(READY)
	@$(TOOLS) $@ --port "$(PORT)"

test: $(READY)
	$(BIN)python -m pytest -q -n 2 --dist worksteal -m "not install and not unusual"

test-install: $(READY)
	$(BIN)python -m pytest -q -n 2 -m install

unusual: $(READY)
	$(BIN)python -m pytest -q -m unusual tests/book/test_unusual.py

lint: $(READY)
	$(BIN)ruff check .
	$(BIN)ruff format --check .
	$(BIN)mypy

environment: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)python -m pip install --quiet --no-compile -r requirements.txt
	@# Python keeps the bytecode of what it imports, unless it is told not to. Then it is made here, once.
	@test -z "$$PYTHONDONTWRITEBYTECODE" || $(BIN)python -m compileall -qq -j 0 $(VENV) >/dev/null 2>&1 || true
	$(BIN)python -m pip install --quiet --no-deps --editable .
	touch $@

# Needs uv. Rewrites the pins from the ranges in pyproject.toml.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate --no-header -o requirements.txt
