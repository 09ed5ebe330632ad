# book/reference/running.md describes each target, and how to run it without make.
PYTHON ?= python3
BIN := .venv/bin
# A target that depends on $(WITH)lint,pdf has those extras of pyproject.toml installed first.
WITH := .venv/.with-

# Notebooks and tests already run one to a core.
book test quick notebooks: export OMP_NUM_THREADS = 1
book test quick notebooks: export OPENBLAS_NUM_THREADS = 1
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test quick lint lab notebooks assignments pdf bench study clean
.NOTPARALLEL:

book: $(WITH)notebooks,site,handouts .venv/.otter-alone
	rm -rf _build/html
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going --quiet

test: $(WITH)notebooks,site,course,pdf,bench,test
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadscope

quick: $(WITH)notebooks,bench,test
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --package -m "not simulation"

lint: $(WITH)notebooks,lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lab: $(WITH)notebooks,lab
	$(BIN)/jupyter-lab book $(if $(filter 0,$(shell id -u)),--allow-root)

notebooks: $(WITH)notebooks
	$(BIN)/python book/_ext/notebooks.py $(ONLY)

assignments: $(WITH)course
	$(BIN)/python book/course/_tools/build.py $(if $(SEED),--seed $(SEED))

pdf: book $(WITH)pdf
	$(BIN)/python book/_tools/pdf.py

bench: $(WITH)bench
	$(BIN)/python tests/benchmarks/run.py

study: $(WITH)notebooks,bench
	$(BIN)/python book/_studies/run.py

clean:
	rm -rf _build

# `make test CONSTRAINTS=` installs the newest releases into a new .venv instead.
CONSTRAINTS ?= constraints.txt
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(CONSTRAINTS))

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
ifeq ($(CONSTRAINTS),constraints.txt)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info >= (3, 15) and "The pinned NumPy and SciPy need Python 3.11 to 3.14: try make PYTHON=python3.13")'
endif
	$(PYTHON) -m venv .venv

# The import builds Matplotlib's font cache, which would otherwise warn inside a notebook.
$(WITH)%: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(INSTALL) -e ".[$*]"
	$(if $(findstring notebooks,$*)$(findstring course,$*),$(BIN)/python -c "import matplotlib.pyplot")
	touch $@

# The site's handouts need Otter, but not the Playwright that it asks for.
.venv/.otter-alone: $(CONSTRAINTS) | $(BIN)/pip
	$(INSTALL) --no-deps "otter-grader>=7,<8"
	touch $@
