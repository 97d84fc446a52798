/* Builds the kernel table TABLE for the instruction set that the including file is compiled for */
#include <lra/private/sysimpl.h>
#include <lra/private/entries.h>
#include "blocking.h"

#define REAL    PetscReal
#define Name(f) f##Working
#include "dense.h"
#include "sparse.h"
#undef REAL
#undef Name

#define REAL    float
#define Name(f) f##Single
#include "dense.h"
#include "sparse.h"
#undef REAL
#undef Name

#include "elementwise.h"
#include "thin.h"

const LRAKernelTable TABLE = {{&ProductsWorking, &ProductsSingle},
                              ThinInner,
                              ThinCombine,
                              Gaussian,
                              Hadamard,
                              Scatter,
                              Sample,
                              Exponential,
                              SumOfSquares,
                              Largest};
