PYTHON ?= python3
BIN := .venv/bin
CUPY := .venv-cupy/bin
PYG := .venv-pyg/bin
LOWEST := .venv-lowest/bin
RAPIDS := .venv-rapids/bin
CUDA ?= cu13
PARALLEL := --numprocesses auto --maxprocesses 8 --dist worksteal
COMPILED := pyproject.toml setup.py $(wildcard hag_gpu/backends/host/*.[ch]pp hag_gpu/backends/host/*.py) \
	$(shell find hag_gpu/kernels -name "*.cuh")

.PHONY: demo test test-slow lint hooks docs sanitize test-cupy test-rapids test-pyg test-lowest check-gpu test-gpu bench bench-gpu paper

demo: .venv/base
	$(BIN)/hag demo

# Every core already has a test, so spinning BLAS threads would only slow the others.
test test-slow test-cupy test-pyg test-lowest: export OPENBLAS_NUM_THREADS = 1

# Many tests start a process, which would compile the package again if it may not save bytecode.
test: .venv/dev
	$(BIN)/python -m compileall -q hag_gpu
	$(BIN)/pytest $(PARALLEL) -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest $(PARALLEL) -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

hooks: .venv/dev
	$(BIN)/pre-commit install

docs: .venv/docs
	rm -rf docs/generated
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

# The host kernels under the address and undefined-behaviour sanitizers.
sanitize: .venv/dev
	$(BIN)/python hag_gpu/backends/host/build.py build/sanitized.so -O1 -g1 \
		-fsanitize=address,undefined -fno-sanitize-recover=all
	HAG_HOST_LIBRARY=$(CURDIR)/build/sanitized.so ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		$(BIN)/pytest --capture=sys -m "not cuda" tests/backends/test_agreement.py tests/measurement \
		tests/generation/test_exact_law.py tests/generation/test_direct_order.py tests/kernels/test_scans.py

# Needs no GPU: the cuda tests on the real CuPy, whose kernels and ours run as PTX on the host.
test-cupy: .venv-cupy/test
	$(CUPY)/pytest --cupy -m cuda $(PARALLEL)

# Needs no GPU: our calls, and the stand-ins, against the real CuPy, cuDF and cuGraph.
test-rapids: .venv-rapids/$(CUDA)
	$(RAPIDS)/pytest tests/rapids/check_real_libraries.py

# Needs no GPU: to_pyg, DLPack and the recipe for training, against the real torch, PyG and JAX.
test-pyg: .venv-pyg/test
	$(PYG)/python -m pytest tests/pyg/check_real_libraries.py

# Reading and writing, with the oldest release of each dependency that pyproject.toml allows.
test-lowest: .venv-lowest/test
	$(LOWEST)/python -m pytest $(PARALLEL) -m "not slow and not cuda" tests/reading tests/projection \
		tests/combining tests/storage tests/detagging/test_reviews.py tests/sweeping/test_resuming.py

# Needs a GPU and CuPy, and installs nothing: the doctor, the cuda tests, the sanitizers and the benchmarks.
check-gpu:
	$(PYTHON) -m bench.check_gpu $(RESULTS)

# The doctor and the cuda tests with RAPIDS, in an environment of their own.
test-gpu: .venv-rapids/$(CUDA)
	$(RAPIDS)/hag doctor --backend cuda
	$(RAPIDS)/pip install --quiet --editable ".[$(CUDA),test]"
	$(RAPIDS)/pytest --gpu -m cuda

bench: .venv/dev .venv-cupy/test
	bench/install_peers.sh $(BIN)/pip
	$(BIN)/python -m bench $(ONLY)

bench-gpu: .venv-rapids/$(CUDA)
	$(RAPIDS)/python -m bench gpu

paper: .venv/dev
	$(BIN)/python -m bench paper

%/bin/python:
	$(PYTHON) -m venv $*

.PRECIOUS: %/bin/python

.venv/base: $(COMPILED) | .venv/bin/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: $(COMPILED) | .venv/bin/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/base

.venv/docs: $(COMPILED) | .venv/dev
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

.venv-cupy/test: $(COMPILED) | .venv-cupy/bin/python
	$(CUPY)/pip install --quiet --editable ".[test-cupy]"
	touch $@

# The next two environments also see the packages of .venv, so the kernels are not built again.
SEE_DEV = $(BIN)/python -c "import site; print(f'import site; site.addsitedir({site.getsitepackages()[0]!r})')" \
	> "$$($(@D)/bin/python -c 'import site; print(site.getsitepackages()[0])')/dev.pth"
OLDEST = import tomllib; \
	print(*(x.replace('>=', '==') for x in tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies']))

.venv-lowest/test: .venv/dev | .venv-lowest/bin/python
	$(SEE_DEV)
	$(LOWEST)/pip install --quiet --no-compile $$($(BIN)/python -c "$(OLDEST)") adlfs
	touch $@

.venv-pyg/test: .venv/dev | .venv-pyg/bin/python
	$(SEE_DEV)
	$(PYG)/pip install --quiet --no-compile $(TORCH_OPTIONS) torch==2.13.0
	$(PYG)/pip install --quiet --no-compile torch_geometric pygod jax
	touch $@

.venv-rapids/$(CUDA): $(COMPILED) | .venv-rapids/bin/python
	$(RAPIDS)/pip install --quiet --upgrade pip
	$(RAPIDS)/pip install --quiet --only-binary :all: --editable ".[$(CUDA)]" pytest
	touch $@
