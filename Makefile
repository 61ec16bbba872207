# Each target makes .venv and installs into it first, if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo tools test guest lint benchmarks mutants docs

demo: $(VENV)/.product
	$(BIN)/swellsmooth demo
	@printf '\nTo use the swellsmooth command in this shell:  . $(BIN)/activate\n'

tools: $(VENV)/.with-test $(VENV)/.with-lint

# Each core has a worker already, so more threads would only wait for one another.
test: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile -m "not alone and not guest"
	$(BIN)/pytest -m alone

# On Debian for x86-64, with the packages qemu-system-x86, kmod and e2fsprogs.
guest: $(VENV)/.with-test
	SWELLSMOOTH_NO_SKIP=1 $(BIN)/pytest -m guest --capture=no tests/guest

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	set -e; for system in linux darwin win32; do \
	    $(BIN)/mypy --platform $$system --cache-dir .mypy_cache/$$system; done
	$(BIN)/lint-imports

benchmarks: $(VENV)/.with-benchmark
	set -e; for script in benchmarks/[a-z]*.py; do echo "== $$script"; $(BIN)/python $$script; done

mutants: $(VENV)/.with-mutants
	$(BIN)/python tests/runtime/safety/mutants.py

docs: $(VENV)/.product
	$(BIN)/python docs/tables.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	@$(call install,)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	@$(call install,[$*])

# A first install takes a minute or more, and for most of that pip would say nothing.
define install
echo "Installing swellsmooth$(1) and its libraries into $(VENV). This is needed only once."; \
s=0; while sleep 5 >/dev/null 2>&1 && kill -0 $$$$ 2>/dev/null; do \
    s=$$((s + 5)); echo "  still installing, after $$s s"; done & \
trap "kill $$!" EXIT; \
$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(1)" && touch $@
endef
