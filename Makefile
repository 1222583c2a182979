# `make demo`, `make test` and `make bench` each install what they need on Debian.

PYTHON ?= python3
VENV := .venv
TORCH := torch==2.13.0
PIP := $(VENV)/bin/python -m pip install --quiet
R_LIBRARY := build/r-library

APT_RUN := python3-venv python3-dev r-base-core r-cran-reticulate r-cran-qqman r-cran-processx
APT_TEST := build-essential git pandoc qpdf chromium chromium-driver \
	r-cran-testthat r-cran-lintr r-cran-withr r-cran-callr r-cran-lme4 \
	r-cran-matrix r-cran-tibble r-cran-knitr r-cran-rmarkdown r-bioc-biocstyle r-bioc-snpstats \
	r-bioc-genomicranges r-bioc-summarizedexperiment r-bioc-singlecellexperiment \
	r-bioc-variantannotation r-cran-bit64 r-cran-haven r-cran-qtl r-cran-survival

export RETICULATE_PYTHON := $(CURDIR)/$(VENV)/bin/python
export R_LIBS := $(CURDIR)/$(R_LIBRARY)$(if $(R_LIBS),:$(R_LIBS))
export LANG := $(if $(filter-out C POSIX,$(LANG)),$(LANG),C.UTF-8)

.PHONY: demo test bench lint test-python test-most test-inference test-r check-r man setup setup-test clean
ifndef SIDE_BY_SIDE
.NOTPARALLEL:
endif

demo: setup
	Rscript demo/nam.R build/demo.png

# Most Python tests take one core and the other steps the second. Each prints when it ends.
test: setup-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(MAKE) SIDE_BY_SIDE=1 --jobs=2 --keep-going \
		--output-sync=target --no-print-directory --assume-old=setup-test \
		test-most lint test-r check-r test-inference

bench: setup
	.ci/apt-install gemma time
	$(VENV)/bin/python benchmarks/speed.py

lint: setup-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	Rscript .ci/lint.R

test-python: test-most test-inference

test-most: setup-test
	$(VENV)/bin/python -m pytest --ignore=tests/python/inference

test-inference: setup-test
	$(VENV)/bin/python -m pytest tests/python/inference

test-r: setup-test
	Rscript -e 'testthat::test_local(load_package = "installed", reporter = "check")'

# test-r runs the tests, from the checkout, where they can find ../shared/data.
check-r: setup-test
	.ci/check-r --no-tests

# Rewrites man/ and NAMESPACE from the comments in R/.
man:
	.ci/apt-install r-cran-roxygen2
	Rscript -e 'roxygen2::roxygenise()'

setup: $(VENV)/.installed
	.ci/apt-install $(APT_RUN)
	mkdir -p $(R_LIBRARY)
	R CMD INSTALL --library=$(R_LIBRARY) .

setup-test: setup $(VENV)/.installed-dev
	.ci/apt-install $(APT_TEST)

# PyPI's torch for Linux brings gigabytes of CUDA, so look for a CPU build first. pip finds one
# if PIP_EXTRA_INDEX_URL names PyTorch's CPU index.
$(VENV)/.installed: pyproject.toml
	.ci/apt-install $(APT_RUN)
	$(PYTHON) -m venv $(VENV)
	$(PIP) --no-deps $(TORCH)+cpu 2> /dev/null \
		|| echo "Found no CPU build of torch: taking the default one."
	$(PIP) $(TORCH) --editable .
	$(VENV)/bin/python -m flowselect.evaluation.warm_up
	touch $@

# knockpy has no wheel. The tests ask little of it, so it is built without optimisation.
$(VENV)/.installed-dev: $(VENV)/.installed
	CFLAGS=-O0 $(PIP) $(TORCH) --editable '.[dev]'
	touch $@

clean:
	rm -rf build .venv
