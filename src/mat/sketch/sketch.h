/* What the kinds of sketch share */
#pragma once

#include <lra/private/sketchimpl.h>
#include <lra/private/entries.h>

#define SKETCH_PANEL 2048 /* coordinates handled at a time */

#if defined(PETSC_HAVE_FFTW) && defined(PETSC_USE_REAL_DOUBLE)
  #define LRA_HAVE_FFTW 1
#else
  #define LRA_HAVE_FFTW 0
#endif

struct _n_LRASketch {
  LRASketchSettings settings;
  PetscInt          size, length;
  uint64_t          seed;
  PetscInt          block;             /* transforms: their length, a power of two */
  PetscInt         *position, *sample; /* where each coordinate of a block goes, and which outputs are kept */
  void             *plan;              /* FFTW's */
};

LRA_INTERN PetscErrorCode LRASketchAddFast(LRASketch, LRAKernelType, LRAIndices, LRABlock, LRABlock);
LRA_INTERN PetscErrorCode LRASketchOnDevice(LRASketch, PetscInt, LRACols, LRABlock, PetscBool *);
LRA_INTERN PetscErrorCode LRASketchPlanFourier(LRASketch);
LRA_INTERN void           LRASketchFreeFourier(LRASketch);

/* Column `index` of the sparse sketch has this value in the returned row */
static inline PetscInt SparseEntry(LRASketch sketch, PetscInt index, PetscInt which, PetscReal *value)
{
  const LRASketchSettings *settings = &sketch->settings;
  double                   raw;
  const PetscInt           row = (PetscInt)LRASparseSignEntry(sketch->seed, LRA_STREAM_SKETCH, (uint64_t)index, sketch->size,
                                                              settings->nonzeros, which, settings->spread, &raw);

  *value = (PetscReal)(raw * LRASparseSignScale(settings->nonzeros, settings->spread));
  return row;
}

static inline PetscReal InputSign(LRASketch sketch, PetscInt index)
{
  return (PetscReal)LRASignEntry(sketch->seed, LRA_STREAM_SIGNS, (uint64_t)index, 0);
}

static inline PetscReal OutputFactor(LRASketch sketch, PetscInt block, PetscInt row)
{
  return (PetscReal)LRAOutputFactor(sketch->seed, LRA_STREAM_SIGNS, block, row, sketch->size);
}
