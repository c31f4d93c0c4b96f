PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := demo optimality optimality_storage plan_speed live_fuse crash building calm \
	calm_live slow_weeks files load small_box year learned ready_times asked bills pages community \
	phases makes faults

.PHONY: demo test lint texts bench lock pin-release reference deb test-install test-pip \
	test-integrations

demo: .venv/.run
	$(BIN)/fairamp demo $(ARGS)

# Many tests wait on real time, so there are more workers than a small machine has cores. A file
# stays with one worker, because its tests share daemons and results. Compiling first spares each
# of the processes that the tests start from doing so, where Python may not write bytecode.
WORKERS ?= 6
test: .venv/.dev
	$(BIN)/python -m compileall -q controller simulators
	$(BIN)/pytest -n $(WORKERS) --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Brings each catalogue up to date with the English. `make texts NEW=ca` also starts one.
CATALOGUES := controller/texts/catalogues
texts: .venv/.dev
	mkdir -p build
	$(BIN)/pybabel -q extract -F pyproject.toml --add-location file --sort-output \
		--project fairamp --copyright-holder fairamp -o build/messages.pot controller
	$(if $(NEW),test -e $(CATALOGUES)/$(NEW).po || \
		$(BIN)/pybabel -q init -i build/messages.pot -l $(NEW) -o $(CATALOGUES)/$(NEW).po)
	for file in $(CATALOGUES)/*.po; do \
		$(BIN)/pybabel -q update -i build/messages.pot -l $$(basename $$file .po) -o $$file \
			--ignore-obsolete --ignore-pot-creation-date --no-fuzzy-matching || exit 1; \
	done

# One at a time, so that none slows another. All together take hours.
# `make bench BENCHMARKS=year` runs one.
bench: .venv/.dev
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m simulators.bench.$$name || status=1; \
	done; exit $$status

deb:
	packaging/build-deb.sh

# As root, with debootstrap and systemd-container. The bare Debian is kept in build/install.
test-install: deb .venv/.dev
	$(BIN)/pytest -x tests/install/fresh_install.py tests/install/takeover.py $(ARGS)

test-pip: .venv/.dev
	$(BIN)/pytest tests/install/pip_routes.py $(ARGS)

# Needs mosquitto and prometheus. Home Assistant gets an environment of its own, and a newer Python.
HASS_BASE ?= python3.14
HASS := build/home-assistant
test-integrations: .venv/.dev $(HASS)/.installed
	HASS_PYTHON=$(HASS)/bin/python $(BIN)/pytest tests/integrations/check_*.py $(ARGS)

$(HASS)/.installed: tests/integrations/requirements.txt
	$(HASS_BASE) -m venv --clear $(HASS)
	$(HASS)/bin/pip install --quiet --requirement $<
	touch $@

reference: .venv/.dev
	$(BIN)/python -m tests.docs.reference

pin-release: .venv/.dev
	$(BIN)/python -m tests.release.pin

lock:
	uv pip compile --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras pyproject.toml -o requirements.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "fairamp needs Python 3.11 or newer; name one with PYTHON=" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev,studies]'
	touch $@ .venv/.run
