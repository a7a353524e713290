PYTHON ?= python3
PORT ?= 8000
EXAMPLES ?= 15
PHASES ?= examples,coverage,fuzzing
SEEDS ?= 1000:3000
JOBS ?= 1
VENV := .venv
BIN := $(VENV)/bin
SITE := http://127.0.0.1:$(PORT)
# The suite does not use these packages' plugins, which take a second to load in each worker.
PYTEST := $(BIN)/python -m pytest -q -p no:anyio -p no:faker -p no:schemathesis

# Everything here runs on SQLite, whatever the shell has set for another project.
unexport DATABASE_URL DJANGO_SETTINGS_MODULE
# Without bytecode, every start of pytest compiles its plugins and the tests again.
unexport PYTHONDONTWRITEBYTECODE

define WELCOME

  API      $(SITE)/api/
  Swagger  $(SITE)/api/docs/
  GraphQL  $(SITE)/graphql/
  Admin    $(SITE)/admin/
  Login    demo, password demo

  Create an article, its book and its tags in one request:

  curl -u demo:demo $(SITE)/api/articles/ -H 'Content-Type: application/json' -d '{"title": "On whales", "book": {"name": "Moby-Dick"}, "tags": [{"name": "sea"}, {"name": "classic"}]}'

endef
export WELCOME

.PHONY: help demo test test-all soak browser themes fuzz upstream install-check messages lint tox bench load

help:
	@echo "make demo           serve the example site on $(SITE) (PORT=... for another port)"
	@echo "make test           run the quick tests on SQLite (ARGS=... goes to pytest)"
	@echo "make test-all       run the slow kinds too: zoo, large, sweep, subprocess and browser"
	@echo "make soak           run the random test of all paths for long (SEEDS=first:end)"
	@echo "make browser        run the tests that drive Chromium, which must be installed"
	@echo "make themes         run those that need Unfold, Jazzmin, Grappelli and TinyMCE"
	@echo "make fuzz           send made-up requests to the example site (EXAMPLES=... for each operation)"
	@echo "make upstream       run DRF's own tests, and those of Django's admin, on our classes"
	@echo "make install-check  follow getting-started from a wheel, an sdist and a Git URL"
	@echo "make messages       bring the message catalogue up to date (needs gettext)"
	@echo "make lint           run ruff, mypy and import-linter"
	@echo "make tox            test the wheel across versions and databases (ARGS=... goes to tox)"
	@echo "make bench          compare speed with other packages (ARGS=--help for the options)"
	@echo "make load           put the example site under load (ARGS=--help for the options)"

demo: $(VENV)/example.installed
	$(BIN)/python manage.py migrate --verbosity 0
	$(BIN)/python manage.py seed
	@printf '%s\n' "$$WELCOME"
	$(BIN)/python manage.py runserver 127.0.0.1:$(PORT)

test: $(VENV)/test.installed
	$(PYTEST) -n auto -m "not (zoo or large or sweep or subprocess or browser)" $(ARGS)

test-all: $(VENV)/test.installed
	$(PYTEST) -n auto $(ARGS)

soak: $(VENV)/test.installed
	SEEDS=$(SEEDS) $(PYTEST) -n auto tests/combined tests/verdicts/test_rearranged_replies.py $(ARGS)

browser: $(VENV)/test.installed $(VENV)/browser.installed
	REQUIRE_BROWSER=1 $(PYTEST) -m browser $(ARGS)

themes: $(VENV)/test.installed $(VENV)/browser.installed $(VENV)/themes.installed
	for theme in unfold jazzmin grappelli tinymce; do \
		THEME=$$theme REQUIRE_BROWSER=1 $(PYTEST) --ds tests.themes.settings tests/themes $(ARGS) || exit; \
	done

fuzz: $(VENV)/test.installed $(VENV)/fuzz.installed
	FUZZ_EXAMPLES=$(EXAMPLES) FUZZ_PHASES=$(PHASES) $(PYTEST) tests/ecosystem/test_fuzz.py $(ARGS)

upstream: $(VENV)/test.installed
	$(BIN)/python -m tests.upstream.drf
	$(BIN)/python -m tests.upstream.django_admin

install-check: $(VENV)/dist.installed
	$(BIN)/python -m tests.docs.install $(ARGS)

messages: $(VENV)/test.installed
	cd nested_crud && ../$(BIN)/django-admin makemessages --locale en --no-location --no-obsolete

lint: $(VENV)/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# setuptools reuses build/, so a module deleted since the last run would stay in the wheel.
tox: $(VENV)/tox.installed
	rm -rf build
	$(BIN)/tox $(if $(filter 1,$(JOBS)),run,run-parallel --parallel $(JOBS) --parallel-no-spinner) $(ARGS)

bench: $(VENV)/bench.installed $(VENV)/example.installed $(VENV)/postgres.installed
	$(BIN)/python -m benchmarks $(ARGS)

load: $(VENV)/load.installed $(VENV)/example.installed $(VENV)/postgres.installed
	$(BIN)/python -m loadtest $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of setup.cfg.
$(VENV)/%.installed: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
