/* The kernels for AVX2 with FMA: 16 registers of 32 bytes. The makefile compiles this file for x86-64 only. */
#define TABLE        LRAKernelsAVX2
#define VECTOR_BYTES 32
#define ACCUMULATORS 12
#include "table.h"
