# Each target sets up what it needs in a virtual environment inside this folder.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/demo
	$(BIN)/fastmix study inverse-chen-hybrid --out results/demo --report results/demo/report.html

test: .venv/dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# The peers hold back NumPy, pandas and Numba, so they get an environment of their own.
bench: .venv-bench/ready .venv-bench/release
	rm -f .venv-bench/results.jsonl
	.venv-bench/bin/pytest benchmarks --results=.venv-bench/results.jsonl
	.venv-bench/bin/python -m benchmarks.publish .venv-bench/results.jsonl

# The first release is a peer too. Without the clone's history this fails, and its columns stay empty.
.venv-bench/release: | .venv-bench/ready
	-.venv-bench/bin/pip install -q --no-deps --target $@ "git+file://$(CURDIR)@0e4a191"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml setup.cfg | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/dev: pyproject.toml setup.cfg | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev,plot,files,cluster,arviz]"
	touch $@ .venv/demo

.venv-bench/ready: pyproject.toml setup.cfg
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q -e ".[dev,plot,cluster,bench]"
	touch $@
