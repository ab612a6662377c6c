# Needs Python 3.14 or later and make. Everything is installed into .venv.
#   make demo    the whole loop on a simulated rig (options: ARGS="--seed 1")
#   make test    the tests (pytest's options: ARGS="-k phases")
#   make lint    style, types, layers and the firmware's syntax
#   make docs    write docs/reference/commands.md from the commands' help texts
#   make clean   remove .venv, the demo's output and the caches

NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 14))'
# The version in .python-version comes first: every library has a build for it.
PYTHON ?= $(shell for python in python$$(cat .python-version) python3 python; do \
	$$python $(NEW_ENOUGH) 2>/dev/null && echo $$python && break; done)
VENV ?= .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# CONSTRAINTS=constraints.txt installs the versions that CI uses.
CONSTRAINTS ?=
PACKAGES = optimizer drivers simulators controller

.PHONY: demo test lint docs clean

demo: $(VENV)/.sim
	$(BIN)/qsirs demo $(ARGS)

# The tests start many commands, each of which would compile the source if Python keeps no bytecode.
test: $(VENV)/.test
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict $(PACKAGES)
	$(BIN)/mypy --strict --platform win32 --cache-dir .mypy_cache/win32 $(PACKAGES)
	$(BIN)/lint-imports
	for file in $$(find drivers/firmware -name '*.py'); do \
		$(BIN)/python -m mpy_cross -o $(VENV)/firmware.mpy $$file || exit 1; done

docs: $(VENV)/.sim
	$(BIN)/python -m tests.command_reference

clean:
	rm -rf .venv .venv-* qsirs-demo dist .hypothesis .*_cache

$(VENV)/.created:
	@"$(PYTHON)" $(NEW_ENOUGH) 2>/dev/null || { \
		echo "qsirs needs Python 3.14 or later. Install it, or name it: make PYTHON=PATH" >&2; exit 1; }
	"$(PYTHON)" -m venv $(VENV)
	touch $@

# Each stamp is named after the extra that it installs. Even an editable install copies `qsirs`.
$(VENV)/.sim $(VENV)/.test $(VENV)/.dev: pyproject.toml controller/qsirs/__init__.py $(CONSTRAINTS) \
		$(VENV)/.created
	@echo "Installing qsirs and its libraries into $(VENV). The first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		$(addprefix -c ,$(CONSTRAINTS)) -e ".[$(subst .,,$(@F))]"
	touch $@
