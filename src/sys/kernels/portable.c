/* The kernels for any processor. Dense products go to BLAS here. */
#define TABLE        LRAKernelsPortable
#define VECTOR_BYTES 16
#define ACCUMULATORS 12
#include "table.h"
