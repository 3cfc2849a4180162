PYTHON ?= python3
DATA ?= ../shared/data
BIN := .venv/bin
BACKGROUND := $(addprefix $(DATA)/,anaesthesia daytime rest seizure-free-headband epilepsy-awake seizure-free)
ONE_CHANNEL := $(DATA)/chbmit-spliced $(DATA)/siena-spliced
HEAD := $(addprefix $(DATA)/,chbmit-head siena-head chbmit-onsets)
CREDIT := CHB-MIT Scalp EEG Database (Children's Hospital Boston and MIT, Shoeb 2009, ODC-By 1.0); \
Siena Scalp EEG Database (Detti 2020, CC BY 4.0); EEG During Mental Arithmetic Tasks (Zyma et al. \
2019, ODC-By 1.0); Guinea-Bissau EEG (van Hees et al. 2018, CC BY 4.0); Muse recordings \
(NeuroTechX eeg-notebooks, BSD-3-Clause); EEG and BIS raw data (figshare 5589841, CC BY 4.0); \
Sleep-EDF (Kemp et al. 2000, ODC-By 1.0); MDD Patients and Healthy Controls EEG Data (Mumtaz 2016, \
CC BY 4.0). Seizure marks are those of the data sets' authors.
QUICK := released or test_recording or test_formats or test_files or help or version or detect_writes or \
every_amplifier or after_and_stream or writes_a_report or python_example

.PHONY: demo test test-slow image-test lowest lint schema models figures benchmark

demo: .venv/run
	$(BIN)/ictal demo

test: .venv/dev .venv/node
	$(BIN)/pytest -n 4 --dist worksteal -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest -n 3 --dist worksteal -m slow

image-test: .venv/dev
	$(BIN)/pytest tests/image/check_image.py

# Each kind of work that leans on a library: reading, training, evaluating, serving and LSL.
lowest: .venv/lowest/ready
	.venv/lowest/bin/pytest -n 2 -q -W ignore::DeprecationWarning tests/released tests/replay \
	  tests/models/test_files.py tests/service tests/models/evaluation -k "$(QUICK)"

lint: .venv/dev .venv/node
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

schema: .venv/run
	$(BIN)/python -m service.protocol.schema > docs/protocol.schema.json

train = $(BIN)/ictal train $(2) $(BACKGROUND) --fallback-channel AF8-TP10 --fallback-channel 1 \
  --method $(1) --credit "$(CREDIT)" --output models/bundled/$(1).json

models: .venv/run
	$(call train,rusboost,$(ONE_CHANNEL) --also-train $(DATA)/chbmit)
	$(call train,adaptive,$(ONE_CHANNEL) $(addprefix --also-train ,$(HEAD)))
	$(call train,scalp,$(HEAD))

figures: .venv/dev
	$(BIN)/python -m benchmarks.real.quality $(DATA)
	$(BIN)/python -m benchmarks.real.artefacts $(DATA)
	$(BIN)/python -m benchmarks.real.burden $(DATA)
	$(BIN)/python -m benchmarks.real.headsets $(DATA)
	$(BIN)/python -m benchmarks.real.learning $(DATA)
	$(BIN)/python -m benchmarks.real.onsets $(DATA)

benchmark: .venv/dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# uv takes a third of pip's time, but does not read pip's settings, such as a private mirror.
.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[dev]' \
	  || $(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/run

# Without Node, the tests that need it skip.
.venv/node: package.json | $(BIN)/python
	if command -v npm >/dev/null; then npm install --silent && touch $@; fi

.venv/lowest/ready: pyproject.toml
	$(PYTHON) -m venv .venv/lowest
	grep -E '^(    "|formats = )' pyproject.toml | grep -oE '[A-Za-z-]+>=[0-9.]+' | sed 's/>=/==/' \
	  > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --editable . --requirement .venv/lowest/pins.txt \
	  eeglabio hypothesis jsonschema playwright psutil pybv pytest pytest-timeout pytest-xdist
	touch $@
