# make book [SCALE=paper], test, lint, lab, handouts, pdf, bench, test-site, clean

PYTHON ?= python3
VENV ?= .venv
SCALE ?= default
JOBS ?= auto

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
STUDY_CACHE := MASKEDRISKS_CACHE="$(CURDIR)/.study_cache"
ONE_CORE_EACH := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MASKEDRISKS_WORKERS=1
# Compiling every installed file would take longer than the rest of the installation.
PIP_FLAGS := --quiet --disable-pip-version-check --no-compile

export MASKEDRISKS_SCALE := $(SCALE)
# Numba does not notice a change in a function that a cached one calls from another file.
LIBRARY := $(firstword $(shell find lib -name '*.py' | sort | xargs cat | cksum))
export NUMBA_CACHE_DIR := $(CURDIR)/_build/numba/$(LIBRARY)

.PHONY: book test test-library test-chapters test-site lint lab handouts pdf bench install clean

book: $(INSTALLED)
	$(BIN)/jupyter-book build . --warningiserror --keep-going --all

test: test-library test-chapters

test-library: $(INSTALLED)
	$(ONE_CORE_EACH) MPLBACKEND=Agg $(BIN)/pytest -n $(JOBS) --dist loadfile

# Each chapter runs alone in an empty folder, as it would after a reader downloads it.
test-chapters: $(INSTALLED)
	rm -rf _build/chapters
	for chapter in book/*.ipynb; do \
		folder=_build/chapters/$$(basename $$chapter .ipynb); \
		mkdir -p $$folder && cp $$chapter $$folder || exit 1; \
	done
	$(ONE_CORE_EACH) $(STUDY_CACHE) $(BIN)/pytest -n $(JOBS) --dist loadfile \
		--nbval-lax --nbval-current-env _build/chapters

# Opens what `make book` built.
test-site: $(INSTALLED)
	$(BIN)/pytest -n $(JOBS) -m site tests/book

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lab: $(INSTALLED)
	$(STUDY_CACHE) $(BIN)/jupyter lab book/index.ipynb

handouts: $(INSTALLED)
	$(BIN)/python tools/handouts.py book _build/handouts

pdf: $(INSTALLED)
	LATEXMKOPTS="-silent -halt-on-error" $(BIN)/jupyter-book build . --builder pdflatex
	@echo "The printable book is _build/latex/masked-risks.pdf"

bench: $(VENV)/.bench-installed
	@status=0; for script in benchmarks/[!_]*.py; do \
		echo "== $$script"; $(ONE_CORE_EACH) $(BIN)/python $$script || status=1; \
	done; exit $$status

install: $(INSTALLED)

clean:
	rm -rf _build .study_cache

$(INSTALLED): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install $(PIP_FLAGS) -r requirements.txt
	touch $@

$(VENV)/.bench-installed: $(INSTALLED)
	$(BIN)/python -m pip install $(PIP_FLAGS) -r requirements.txt -e ".[bench]"
	touch $@
