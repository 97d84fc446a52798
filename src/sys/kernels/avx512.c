/* The kernels for AVX-512: 32 registers of 64 bytes. The makefile compiles this file for x86-64 only. */
#define TABLE        LRAKernelsAVX512
#define VECTOR_BYTES 64
#define ACCUMULATORS 24
#include "table.h"
