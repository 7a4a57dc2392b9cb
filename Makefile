# Every target installs what it needs, and keeps the package in build/library.
LIBRARY := $(CURDIR)/build/library
export R_LIBS := $(LIBRARY)$(if $(R_LIBS),:$(R_LIBS))
SHARED ?= ../shared
LONG ?= false

.PHONY: demo test install development lint check browser real-data bench studies docs site test-sanitizers \
  test-openblas test-current clean

demo:
	tools/install-dependencies.sh demo
	tools/install-package.sh $(LIBRARY)
	Rscript tools/demo.R output

install:
	tools/install-dependencies.sh test
	tools/install-package.sh $(LIBRARY)

test: install
	CONDSHM_LONG_TESTS=$(LONG) Rscript tools/run-tests.R

development: install
	tools/install-dependencies.sh development

lint: development
	Rscript tools/lint-stages.R
	Rscript tools/lint.R
	tools/lint-cpp.sh

check: development
	tools/check-package.sh

browser: development
	Rscript tools/check-report.R

real-data: install
	Rscript tools/real-data.R $(SHARED) output
	Rscript tools/check-logger-files.R $(SHARED)

bench: install
	Rscript bench/speed.R
	Rscript bench/defaults.R
	Rscript bench/release.R
	Rscript bench/history.R
	Rscript bench/fleet.R
	Rscript bench/read.R
	Rscript bench/job.R
	Rscript bench/scale.R
	Rscript bench/interrupt.R

studies: install
	Rscript -e 'condshm::simulation_studies()'
	Rscript bench/study-job.R
	Rscript bench/study-years.R
	Rscript bench/read-mutations.R
	Rscript bench/study-real.R $(SHARED)
	Rscript bench/study-real-events.R $(SHARED)

docs:
	tools/install-dependencies.sh development
	Rscript -e 'Rcpp::compileAttributes(); roxygen2::roxygenise(load_code = "source")'
	tools/install-package.sh $(LIBRARY)
	Rscript tools/readme-figures.R

site: install
	Rscript -e 'options(pkgdown.internet = FALSE); pkgdown::build_site(override = list(destination = "build/site"), preview = FALSE)'

test-sanitizers test-openblas test-current:
	tools/install-dependencies.sh test
	tools/test-variant.sh $(@:test-%=%)

clean:
	rm -rf build output src/*.o src/*.so src/core/*/*.o
