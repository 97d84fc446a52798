# Tests, tutorials, benchmarks and checks of the source. Tests may call the library's hidden functions, so they link its objects.

NUMPY   ?= $(firstword $(foreach python,$(PYTHON) /usr/bin/python3,$(shell $(python) -c 'import cffi, numpy, scipy, h5py' 2>/dev/null && echo $(python))) $(PYTHON))
ARCHIVE := $(BUILD)/lib/liblra-internal.a
programs = $(patsubst %.c,$(BUILD)/check/%,$(1))
TESTS      := $(call programs,$(filter-out tests/cuda/% tests/fuzz/% tests/install/%,$(shell find tests -name '*.c' | sort)))
TUTORIALS  := $(call programs,$(wildcard tutorials/*.c))
BENCHMARKS := $(call programs,$(wildcard benchmarks/*.c))
C_FILES    := $(shell find include src tests tutorials benchmarks $(wildcard fortran) -name '*.[ch]' -o -name '*.cxx' -o -name '*.cu' | sort)
TOOLS      := build/tools/bin

.PHONY: test test-programs test-install test-arm stage tutorials bench bench-programs fuzz lint format docs
$(ARCHIVE): $(OBJECTS)
	@mkdir -p $(@D)
	@$(RM) $@; $(ARCHIVER) $@ $^

$(TESTS) $(BENCHMARKS): $(BUILD)/check/%: %.c $(ARCHIVE) $(filter tests/%.h benchmarks/%.h,$(C_FILES))
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(CC) $(FLAGS) $(if $(filter tests/%,$<),-O1 -Wno-maybe-uninitialized) $< -o $@ $(ARCHIVE) $(AS_NEEDED) $(LIBS) $(LDFLAGS)

# The linker sends the calls of each function that this test guards to the test
GUARDED = $(shell grep -oP '(^GUARD.|__wrap_)\K[A-Z]\w+' tests/lra/device.c)
$(BUILD)/check/tests/lra/device: private override LDFLAGS += $(GUARDED:%=-Wl,--wrap=%)

# The linker shows this test each answer that is to be verified, and lets it switch the measurement off
$(BUILD)/check/tests/lra/rounding: private override LDFLAGS += -Wl,--wrap=LRAVerify,--wrap=LRAProbeProjection

$(TUTORIALS): $(BUILD)/check/%: %.c $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(CC) $(FLAGS) $< -o $@ -Wl,-rpath,$(abspath $(BUILD)/lib) $(LINK_LRA)

tutorials: $(TUTORIALS)
test-programs: all $(TESTS) $(TUTORIALS)
bench-programs: all $(BENCHMARKS)

# ONLY='word ...' builds and runs the tests, or the benchmarks, that have one of the words in their path
chosen = $(strip $(foreach word,$(ONLY),$(findstring $(word),$(1:$(BUILD)/check/%=%))))
test: all stage $(if $(ONLY),$(foreach program,$(TESTS) $(TUTORIALS),$(if $(call chosen,$(program)),$(program))),test-programs)
	@$(PYTHON) config/run_tests.py --build $(BUILD) --library $(LIBRARY) --petsc '$(or $(PETSC_DIR),$(PETSC_ROOT))' --arch '$(PETSC_ARCH)' --mpiexec '$(MPIEXEC)' --numpy '$(NUMPY)' --only '$(ONLY)'

# An installation inside the build folder, against which the test of the manual compiles its programs
stage: all
	@$(MAKE) -s --no-print-directory -f config/build.mk -o all install PREFIX=$(abspath $(BUILD))/stage DESTDIR=

test-arm:
	@tests/engine/arm.sh $(INCLUDES) $(patsubst -I%,-isystem %,$(MPI_INCLUDES))

test-install: all
	@MPIEXEC='$(MPIEXEC)' PETSC_ROOT='$(PETSC_ROOT)' tests/install/check.sh

$(TOOLS)/ruff:
	$(PYTHON) -m venv build/tools
	$(TOOLS)/pip install -q --no-compile ruff mypy numpy

PEERS ?= build/peers/bin/python
build/peers/bin/python:
	$(PYTHON) -m venv build/peers
	build/peers/bin/pip install -q -r benchmarks/requirements.txt

bench: bench-programs python $(PEERS)
	@LRA_BUILD=$(BUILD) MPIEXEC='$(MPIEXEC)' $(PEERS) benchmarks/run.py $(ONLY)

FUZZ_SECONDS ?= 120
$(BUILD)/fuzz: tests/fuzz/readers.c $(filter %.c,$(SOURCES))
	OMPI_CC=clang MPICH_CC=clang $(CC) -g -O1 -w -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all $(INCLUDES) $< $(shell find src/io src/output -name '*.c') $(ARCHIVE) $(shell $(CC) -print-file-name=libgomp.so) -Wl,--wrap=LRAGetAvailableMemory -o $@ $(LIBS)
$(BUILD)/fuzz: $(ARCHIVE)
fuzz: $(BUILD)/fuzz
	@$(NUMPY) tests/fuzz/run.py $< $(FUZZ_SECONDS) $(ONLY)

format:
	@clang-format -i $(C_FILES)

$(TOOLS)/mkdocs: | $(TOOLS)/ruff
	$(TOOLS)/pip install -q --no-compile 'mkdocs>=1.6,<2' mkdocstrings-python

# The site in build/site. Any warning, such as of a broken link, fails it, which --quiet would prevent.
docs: $(TOOLS)/mkdocs
	@$(RM) -r build/pages
	@mkdir -p build/pages
	@cp -R README.md CHANGELOG.md CONTRIBUTING.md CITATION.cff LICENSE docs tutorials build/pages
	PATH="$(abspath $(TOOLS)):$$PATH" mkdocs build --strict

lint: $(OBJECTS) $(COMMAND_OBJECTS) $(TOOLS)/ruff $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))
	@clang-format --dry-run -Werror $(C_FILES)
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	$(TOOLS)/mypy config benchmarks python/lra python/wheel python/generate.py
	$(if $(wildcard fortran),$(TOOLS)/mypy fortran)
	$(PYTHON) config/check_source.py
	$(PYTHON) config/check_style.py
	$(PYTHON) config/check_tested.py
	@$(PYTHON) config/check_calls.py $(OBJECTS) $(COMMAND_OBJECTS)

# Following every path through a function is most of clang-tidy's work, and the analyzer's checks that need it concern only these
# functions of the C library. So it is spared in a file that calls none.
PATH_CHECKED := (^|[^[:alnum:]_])((m|c|re|aligned_)alloc|alloca|posix_memalign|free|(str|mem)[a-z]+|open(at)?|pthread_once|vfork)[(]
path_flags    = $(shell grep -qE '$(PATH_CHECKED)' $(1) || echo -Xclang -analyzer-config -Xclang max-nodes=1)

$(BUILD)/tidy/%.ok: % .clang-tidy $(filter %.h,$(C_FILES))
	@mkdir -p $(@D)
	@echo "  TIDY $<"
	@clang-tidy --quiet $< -- -std=gnu11 -fopenmp $(if $(filter src/%,$<),-Wcomma) $(INCLUDES) $(patsubst -I%,-isystem %,$(MPI_INCLUDES)) $(call isa_flags,$<) $(call path_flags,$<) 2>/dev/null
	@touch $@
