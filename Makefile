PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin

.PHONY: demo test lint reference bench clean

demo: .venv/.product
	$(BIN)/python run_backtest.py

test: .venv/.tools
	$(BIN)/pytest -n auto --dist loadfile $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

reference: .venv/.product
	$(BIN)/python docs/write_reference.py

# make bench ARGS="--quick", or ARGS="--data FOLDER"
bench: .venv-peers/.peers
	$(PEERS)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .venv-* build dist *.egg-info

.venv/pyvenv.cfg .venv-peers/pyvenv.cfg:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet "pip>=25.1"

.venv/.product: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.tools: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable ".[vectorbt,dask]" --group test --group lint
	touch $@ .venv/.product

# The peers stay out of .venv: one is under the GPL, and they hold some libraries back.
.venv-peers/.peers: pyproject.toml benchmarks/peers.txt | .venv-peers/pyvenv.cfg
	$(PEERS)/pip install --quiet --editable . --requirement benchmarks/peers.txt
	touch $@
