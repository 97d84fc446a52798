/*
  Builds the kernel table of the instruction set that the including file is compiled for. That file defines:
    TABLE         the table's name
    DESCRIPTION   the initializers of its name, type and priority
    SUPPORTED     an expression that tells whether the processor can run it
    VECTOR_BYTES  the size of a vector register
    INTEGERS      optionally, the header with the operations that integer.h needs, and perhaps those of gramtile.h
*/
#include <lra/private/sysimpl.h>
#include <lra/private/entries.h>
#include "blocking.h"

#define REAL    PetscReal
#define Name(f) f##Working
#include "floating.h"
#include "pairwise.h"
#include "sparse.h"
#undef REAL
#undef Name

#define REAL    float
#define Name(f) f##Single
#include "floating.h"
#include "pairwise.h"
#include "sparse.h"
#undef REAL
#undef Name

#include "chunks.h"
#include "elementwise.h"
#if defined(INTEGERS)
  #include INTEGERS
  #include "integer.h"
#endif
#if defined(LANE_DEPTH)
  #include "bytegram.h"
  #include "roundedgram.h"
#endif
#if defined(LANE_DEPTH) && LANE_DEPTH == 4
  #include "bytepairs.h"
#endif

static int Supported(void)
{
  return SUPPORTED;
}

LRA_INTERN const LRAKernelTable TABLE;

const LRAKernelTable TABLE = {
    DESCRIPTION,
    .supported = Supported,
    .products  = {&ProductsWorking, &ProductsSingle},
    .chunks    = &ChunkKernels,
#if defined(INTEGERS)
    .integers = {[LRA_NATIVE_UINT8] = &PanelsUInt8, [LRA_NATIVE_INT8] = &PanelsInt8, [LRA_NATIVE_INT16] = &PanelsInt16},
    .exact    = {[LRA_NATIVE_UINT8] = &PanelsExactUInt8, [LRA_NATIVE_INT8] = &PanelsExactInt8},
    .quantize = Quantize,
#endif
#if defined(LANE_DEPTH)
    .grams[LRA_PRECISION_WORKING] = &ExactGram,
#endif
#if defined(LANE_DEPTH) && LANE_DEPTH == 4
    .grams[LRA_PRECISION_BYTE] = &GramOfBytes,
    .byte_pairs                = PairwiseBytes,
#endif
#if defined(LANE_WORDS)
    .grams[LRA_PRECISION_WORD] = &GramOfWords,
#endif
    .gaussian = Gaussian,
    .hadamard = Hadamard,
    .scatter  = Scatter,
    .sample   = Sample,
    .pairwise = {PairwiseWorking, PairwiseSingle},
    .sumsq    = SumOfSquares,
    .largest  = Largest,
};
