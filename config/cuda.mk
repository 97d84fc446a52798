# The CUDA engine: its part in the library, its tests on a stand-in and on a device, and the kit for a machine with a GPU

CUDA_HOME ?= $(or $(patsubst %/bin/nvcc,%,$(realpath $(shell command -v nvcc))),/usr/local/cuda)

# A build has either the engine or the file that says what is missing.
CUDA_ABSENT  := $(BUILD)/obj/src/engine/cuda/absent.o
CUDA_OBJECTS := $(filter-out $(CUDA_ABSENT),$(filter $(BUILD)/obj/src/engine/cuda/%,$(OBJECTS)))
OBJECTS      := $(filter-out $(if $(CUDA),$(CUDA_ABSENT),$(CUDA_OBJECTS)),$(OBJECTS))

CUDA_BUILD    := $(BUILD)/cuda
STAND_IN      := tests/cuda/standin
CUDA_HEADERS  := $(wildcard src/engine/cuda/*.h $(STAND_IN)/*.h)
CUDA_INCLUDES := $(if $(CUDA),,-I$(STAND_IN) -isystem $(CUDA_HOME)/include)
CUDA_PROGRAMS := $(addprefix $(CUDA_BUILD)/programs/,engine array device property rounding $(if $(CUDA),,traffic))

.PHONY: test-cuda gpu-check gpu-kit gpu-programs cuda-headers

# Without CUDA, the tests link the engine, compiled to count the lines that run, with the stand-in and the library's other objects.
ifeq ($(CUDA),)
CUDA_LINKED := $(filter-out $(CUDA_ABSENT),$(OBJECTS)) $(patsubst %.o,$(CUDA_BUILD)/engine/%.o,$(notdir $(CUDA_OBJECTS)) kernels.o)
CUDA_LINKED += $(addprefix $(CUDA_BUILD)/standin/,runtime.o libraries.o petsc.o)
CUDA_LIBS   := --coverage
else
CUDA_LINKED := $(OBJECTS)
endif

cuda-headers:
	@test -z '$(CUDA)' || { echo 'The stand-in needs a PETSc without CUDA. With this one, run `make gpu-check`.' >&2; exit 1; }
	@test -f $(CUDA_HOME)/include/cublas_v2.h || { echo "The stand-in needs the headers of CUDA's toolkit. Set CUDA_HOME." >&2; exit 1; }

STAND_IN_CXX = $(CC) -x c++ -std=c++17 $(filter-out -std=%,$(FLAGS)) $(CUDA_INCLUDES) -fPIC

$(CUDA_BUILD)/engine/%.o: src/engine/cuda/%.c | cuda-headers
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(CC) $(CUDA_INCLUDES) $(FLAGS) -O0 --coverage -fPIC -fvisibility=hidden -MMD -MP -c $< -o $@

$(CUDA_BUILD)/engine/kernels.o: src/engine/cuda/kernels.cu $(CUDA_HEADERS) | cuda-headers
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(STAND_IN_CXX) -O3 -include $(STAND_IN)/threads.h -c $< -o $@

$(CUDA_BUILD)/standin/%.o: $(STAND_IN)/%.cxx $(CUDA_HEADERS) | cuda-headers
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(STAND_IN_CXX) -O2 -ftree-vectorize -c $< -o $@

$(CUDA_BUILD)/standin/%.o: $(STAND_IN)/%.c | cuda-headers
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(CC) $(CUDA_INCLUDES) $(FLAGS) -fPIC -MMD -MP -c $< -o $@

# Other tests run on the engine too. Those that know nothing of it have their matrices redirected.
CUDA_REDIRECTED := $(CUDA_BUILD)/tests/property.o $(CUDA_BUILD)/tests/rounding.o
$(CUDA_REDIRECTED): private CUDA_INCLUDES += -DLRASetOperator=SetOperatorForDevice
$(CUDA_REDIRECTED:$(CUDA_BUILD)/tests/%.o=$(CUDA_BUILD)/programs/%): $(CUDA_BUILD)/tests/redirect.o
$(CUDA_BUILD)/tests/device.o: private CUDA_INCLUDES += -DCUDA_TESTS
$(CUDA_BUILD)/programs/device: private CUDA_LIBS += $(GUARDED:%=-Wl,--wrap=%)
$(CUDA_BUILD)/programs/rounding: private CUDA_LIBS += -Wl,--wrap=LRAVerify,--wrap=LRAProbeProjection

cuda_test = $(firstword $(wildcard tests/cuda/$(1).c tests/lra/$(1).c))
define CUDA_TEST_RULE
$(CUDA_BUILD)/tests/$(1).o: $(call cuda_test,$(1)) | $(if $(CUDA),,cuda-headers)
	@mkdir -p $$(@D)
	@echo "  CC $$<"
	@$$(CC) $$(CUDA_INCLUDES) $$(FLAGS) -O1 -Wno-maybe-uninitialized -MMD -MP -c $$< -o $$@
endef
$(foreach name,$(notdir $(CUDA_PROGRAMS)) redirect,$(eval $(call CUDA_TEST_RULE,$(name))))

$(CUDA_PROGRAMS): $(CUDA_BUILD)/programs/%: $(CUDA_BUILD)/tests/%.o $(CUDA_LINKED)
	@mkdir -p $(@D)
	@$(CC) $(OPENMP) $(SANITIZER) $^ -o $@ $(AS_NEEDED) $(CUDA_LIBS) $(LIBS) $(LDFLAGS)

# The Python package on the stand-in differs only in its library.
$(CUDA_BUILD)/python/lra/lib/liblra-python.so: $(wildcard python/*.c) $(CUDA_LINKED)
	@mkdir -p $(@D)
	@$(CC) $(FLAGS) -fPIC -fvisibility=hidden -shared $^ -o $@ $(AS_NEEDED) $(CUDA_LIBS) $(LIBS) $(LDFLAGS)

test-cuda: cuda-headers $(CUDA_PROGRAMS) python $(CUDA_BUILD)/python/lra/lib/liblra-python.so
	@$(RM) $(CUDA_BUILD)/engine/*.gcda
	@ln -sf $(abspath $(PACKAGE))/*.py $(CUDA_BUILD)/python/lra
	@OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OMPI_MCA_mpi_yield_when_idle=1 tests/cuda/run.sh $(CUDA_BUILD)/programs $(MPIEXEC)
	@PYTHONPATH=$(abspath $(CUDA_BUILD))/python $(NUMPY) -B tests/cuda/dlpack.py
	@gcov -n $(CUDA_BUILD)/engine/*.gcda | awk -F '[:% ]' '/^File/ {own = /src\/engine\/cuda\/[a-z]*\.c/} \
	  own && /^Lines/ {ran += $$3 * $$6 / 100; all += $$6; own = 0} \
	  END {printf "%.1f%% of the %d lines of the engine ran\n", 100 * ran / all, all; exit ran < 0.9 * all}'

gpu-programs: python $(CUDA_PROGRAMS) $(BUILD)/check/benchmarks/gpu

gpu-check: $(if $(CUDA),gpu-programs)
	@test -n '$(CUDA)' || { echo 'gpu-check: the PETSc in $(PETSC_ROOT) was built without CUDA; see docs/gpu.md' >&2; exit 1; }
	@$(BUILD)/check/benchmarks/gpu -probe
	tests/cuda/run.sh $(CUDA_BUILD)/programs $(MPIEXEC)
	$(BUILD)/check/benchmarks/gpu -use_gpu_aware_mpi 0

# The optional formats are left out, as their libraries would bring another MPI.
KIT_DIR ?= build/gpu-kit-petsc
KIT     := $(abspath $(KIT_DIR))
gpu-kit:
	@command -v nvcc >/dev/null || { echo "gpu-kit: CUDA's compiler nvcc is not on the PATH" >&2; exit 1; }
	config/gpu-kit/build-petsc.sh $(KIT)
	$(MAKE) --no-print-directory -f config/build.mk gpu-programs PETSC_DIR=$(KIT)/petsc SLEPC_DIR=$(KIT)/slepc PETSC_ARCH=gpu-kit \
	  NETCDF=0 MATIO=0 FORTRAN=0 CPPFLAGS='-isystem $(KIT)/libraries/include' LDFLAGS='-L$(KIT)/libraries/lib -lmpi'
	config/gpu-kit/pack.sh build/gpu-kit $(KIT) build/lra-gpu-kit.tar.xz

# clang-tidy reads the engine with the stand-in's header in place of PETSc's.
$(BUILD)/tidy/src/engine/cuda/%.ok $(BUILD)/tidy/tests/cuda/%.ok: private INCLUDES := $(CUDA_INCLUDES) $(INCLUDES)

-include $(wildcard $(CUDA_BUILD)/*/*.d)
