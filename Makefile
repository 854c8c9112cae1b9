PYTHON ?= python3
BIN := .venv/bin
# Many tests wait for real time to pass, so two cores keep four workers busy.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal -rs
CORE := access actions contract learning muse pipeline promises report study text
STANDALONE := $(BIN)/pytest -m standalone
BENCH := OMP_NUM_THREADS=1 PYTHONPATH=tools .venv-bench/bin/python

.PHONY: demo test test-core lint test-wheel test-tflite test-torch test-imports test-install test-page test-relays test-hass test-vm
.PHONY: generate models accuracy episodes blinks pulse crowd relays study bench soak

demo: .venv/has-demo
	@$(BIN)/emoedge demo $(ARGS)

test: .venv/has-test
	$(PYTEST) $(ARGS)

test-core: .venv/has-test-core
	$(PYTEST) $(addprefix tests/,$(CORE)) $(ARGS)

lint: .venv/has-test node_modules/.package-lock.json
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

test-wheel: .venv/has-test
	$(STANDALONE) -n 2 tests/packaging

test-tflite: .venv/has-test
	$(STANDALONE) tests/deep/test_tflite_runtime.py

test-torch: .venv/has-test
	$(STANDALONE) tests/models --ignore tests/models/test_every_import.py

test-imports: .venv/has-test .venv/has-boosting
	OMP_NUM_THREADS=1 $(STANDALONE) -s tests/models/test_every_import.py

test-install: .venv/has-test
	$(STANDALONE) tests/deployment

test-page: .venv/has-test
	$(STANDALONE) tests/page $(ARGS)

test-relays: .venv/has-test
	$(STANDALONE) -s tests/relays $(ARGS)

test-hass: .venv/has-test
	tests/hubs/run.sh $(ARGS)

test-vm: .venv/has-test
	$(BIN)/python -m pip install --quiet --requirement tests/vm/requirements.txt
	OMP_NUM_THREADS=1 $(STANDALONE) -v -rs tests/vm $(ARGS)

generate: .venv/has-test
	$(BIN)/python -m tools.generate

models: .venv/has-test
	$(BIN)/python tools/bench/ship_models.py

accuracy: .venv/has-test
	PYTHONPATH=tools $(BIN)/python -m bench.accuracy $(ARGS)

episodes: .venv/has-test
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python -m bench.episodes $(ARGS)

blinks: .venv/has-test
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python -m bench.blinks $(ARGS)

pulse: .venv-bench/ready
	$(BENCH) -m bench.pulse $(ARGS)

crowd: .venv/has-test
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python -m bench.wearers.crowd $(ARGS)

relays: .venv/has-test
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python -m bench.relays $(ARGS)

study: .venv/has-test
	OMP_NUM_THREADS=1 $(BIN)/python -m tools.bench.study $(ARGS)

bench: .venv-bench/ready
	$(BENCH) -m bench.speed $(ARGS)

soak: .venv-bench/ready
	$(BENCH) -m bench.speed.soak $(ARGS)

# The peers stay out of .venv. This is also the appliance's install, with no extra to slow its start.
.venv-bench/ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench]'
	@touch $@

node_modules/.package-lock.json: package-lock.json
	npm ci --silent

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	@echo "Installing emoedge[$*] into .venv" >&2
	@$(BIN)/python -m pip install --quiet --editable '.[$*]' >&2
	@# systemd-python has no wheels, and builds only where systemd's headers are.
	@if [ $* = test ] && pkg-config --exists libsystemd 2>/dev/null; then \
		$(BIN)/python -m pip install --quiet --editable '.[systemd]' >&2; fi
	@touch $@
