# make demo      run the four stages on the samples
# make test      run the quick tests; PPG_TEST_DATA may name a folder of public scans
# make test-all  run those, and then the slow ones
# make torch     install PyTorch, which is large; the slow tests that need it skip without it
# make lint      run ruff and mypy
# make bench     time ppg beside its peers; VOLUMES="a.nii.gz b.tif@0" adds volumes, and
#                ONLY="volumes photographs" picks parts; benchmarks/scans.py has those that run
#                only when named
#
# Each first installs what it needs into $(VENV).

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := build/demo

.PHONY: demo test test-all torch lint bench clean
.NOTPARALLEL:

demo: $(VENV)/.base
	mkdir -p $(DEMO)
	$(BIN)/ppg filter sample_data/pants.csv -o $(DEMO)/pants.filtration.npz
	$(BIN)/ppg reduce $(DEMO)/pants.filtration.npz -o $(DEMO)/pants.reduction.npz
	$(BIN)/ppg graph $(DEMO)/pants.reduction.npz -o $(DEMO)/pants.graph.json
	$(BIN)/ppg graph $(DEMO)/pants.graph.json --format edges-csv
	$(BIN)/ppg graph $(DEMO)/pants.reduction.npz --format nodes-csv
	$(BIN)/ppg graph sample_data/pants.csv --basis interval -o $(DEMO)/interval.graph.json
	$(BIN)/ppg compare $(DEMO)/pants.graph.json $(DEMO)/interval.graph.json --format table
	$(BIN)/ppg plot sample_data/pants.csv -o $(DEMO)/pants.png
	$(BIN)/ppg graph sample_data/volume.tif -o $(DEMO)/volume.graph.json
	$(BIN)/ppg graph sample_data/images -o $(DEMO)/graphs
	$(BIN)/ppg compare $(DEMO)/graphs --dim 1 --top 20 --format table

test: $(VENV)/.test
	$(BIN)/python -c "from ppg_cli.runtime.kernels import warm_up; warm_up()"
	$(BIN)/python -m pytest -q -n auto -m "not slow"

test-all: test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow

torch: $(VENV)/.test-torch

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The matching's peer is built only for Linux, and its own requirements are large and not needed.
bench: $(VENV)/.bench
	-$(BIN)/python -m pip install --quiet --no-deps --only-binary :all: topolosses==0.2.0
	$(BIN)/python -m benchmarks $(VOLUMES) $(addprefix --only=,$(ONLY))

clean:
	rm -rf build $(VENV)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.test-torch $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
