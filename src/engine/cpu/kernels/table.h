/*
  Builds the kernel table of the instruction set that the including file is compiled for. That file defines:
    TABLE         the table's name
    DESCRIPTION   the initializers of its name, type and priority
    SUPPORTED     an expression that tells whether the processor can run it
    PROCESSOR     its kind of processor
    VECTOR_BYTES  the size of a vector register
    INTEGERS      optionally, the header with the operations that integer.h needs, and perhaps those of gramtile.h
    SPARE_ADDERS  if the processor can add vectors of integers while all its multipliers are busy
    EXTENSION     optionally, a header that defines the LRAQuantizedKernels of one more arithmetic, named Extension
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

#include "elementwise.h"
#if defined(INTEGERS)
  #include INTEGERS
  #include "integer.h"
#endif
#include "floatgram.h"
#if defined(LANE_DEPTH)
  #include "bytegram.h"
  #include "roundedgram.h"
#endif
#if defined(LANE_DEPTH) && LANE_DEPTH == 4
  #include "bytepairs.h"
#endif

#if defined(EXTENSION)
  #include EXTENSION
#endif

#if defined(INTEGERS)
static const LRAQuantizedKernels UnsignedBytes = {LRAINT8,      LRAUINT8,          INTEGER_SPEED,
                                                  &PanelsUInt8, &PanelsExactUInt8, .quantize = Quantize};
static const LRAQuantizedKernels SignedBytes   = {LRAINT8,
                                                  LRAINT8,
                                                  INTEGER_SPEED,
                                                  &PanelsInt8,
                                                  &PanelsExactInt8,
  #if defined(LANE_DEPTH) && LANE_DEPTH == 4
                                                  .gram = &GramOfInt8,
  #endif
                                                  .quantize = Quantize};
static const LRAQuantizedKernels Shorts        = {LRAINT16,
                                                  LRAINT16,
                                                  INTEGER_SPEED,
                                                  &PanelsInt16,
  #if defined(LANE_INT16)
                                                  .gram = &GramOfInt16,
  #endif
                                                  .quantize = Quantize};
#endif

static int Supported(void)
{
  return SUPPORTED;
}

LRA_INTERN const LRAKernelTable TABLE;

const LRAKernelTable TABLE = {
    DESCRIPTION,
    .supported   = Supported,
    .processor   = &PROCESSOR,
    .products    = {&ProductsWorking, &ProductsSingle},
    .single_gram = &GramOfFloats,
#if defined(EXTENSION)
    .quantized = {&UnsignedBytes, &SignedBytes, &Shorts, &Extension},
#elif defined(INTEGERS)
    .quantized = {&UnsignedBytes, &SignedBytes, &Shorts},
#endif
#if defined(LANE_DEPTH)
    .exact_gram = &ExactGram,
#endif
#if defined(LANE_DEPTH) && LANE_DEPTH == 4
    .byte_pairs = PairwiseBytes,
#endif
    .gaussian        = Gaussian,
    .gaussian_single = GaussianSingle,
    .hadamard        = Hadamard,
    .scatter         = Scatter,
    .sample          = Sample,
    .pairwise        = {PairwiseWorking, PairwiseSingle},
    .sumsq           = SumOfSquares,
    .largest         = Largest,
};
