# The Python package. `make python` lays it out in the build folder, from which PYTHONPATH=$PWD/build/python imports it.

GLUE    := $(BUILD)/lib/liblra-python.so
PACKAGE := $(BUILD)/python/lra

.PHONY: python test-python wheel test-wheel

# The package finds the functions of LRA, SLEPc and PETSc through this library, so it must depend on all three
$(GLUE): python/glue.c $(shell find include -name '*.h' -not -path '*/private/*') | $(LIBRARY)
	@echo "  CC $<"
	@$(CC) $(FLAGS) -fPIC -fvisibility=hidden -shared $< -o $@ -Wl,-rpath,'$$ORIGIN' $(LINK_LRA)

python: all $(GLUE)
	@$(RM) -r $(PACKAGE)
	@mkdir -p $(PACKAGE)
	@ln -s $(abspath $(wildcard python/lra/*.py) python/lra/py.typed) ../../lib ../../bin $(PACKAGE)
	@ln -sfn $(CONFIG)/python build/python

# Installs the last commit from its git URL. mpi4py's wheels work with the MPI that is there.
test-python:
	@MPIEXEC='$(MPIEXEC)' PYTHON='$(PYTHON)' python/tests/check.sh git+file://$(CURDIR)@$$(git rev-parse HEAD) mpi4py

wheel:
	@PYTHON='$(PYTHON)' python/wheel/build.sh

test-wheel: wheel
	@PYTHON='$(PYTHON)' python/tests/check.sh file://$$(ls $(CURDIR)/build/dist/*.whl)

# The test of the manual runs the examples in Python too
test: python
