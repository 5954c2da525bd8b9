# Each target sets up all it needs in .venv, and skips what is already there. See docs/install.md.

BIN := .venv/bin
SETUP := sh scripts/setup.sh
# Each test worker has a core to itself, so more BLAS threads would only fight over them.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadfile

.PHONY: help demo test test-long bench lint container

help:
	@echo "make demo       check real and simulated fits against R"
	@echo "make test       run the tests; ARGS=... goes to pytest"
	@echo "make test-long  run the slow checks that CI leaves out"
	@echo "make bench      run the benchmarks; ONLY=lpi picks one, ARGS=--quick shrinks them"
	@echo "make lint       run ruff and mypy"
	@echo "make container  build the image of the last commit with buildah, and try it"

demo:
	@$(SETUP) r jags
	$(BIN)/python -m fitboth._demo

test:
	@$(SETUP) dev r jags
	$(PYTEST) $(ARGS)

test-long:
	@$(SETUP) dev r jags
	$(PYTEST) -m long $(ARGS)

bench:
	@$(SETUP) dev r jags bench
	$(BIN)/python benchmarks/run.py $(ONLY) $(ARGS)

lint:
	@$(SETUP) dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

container:
	sh scripts/container.sh
