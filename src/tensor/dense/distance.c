/* The distance between a tensor and an approximation, from their entries and without forming the whole approximation */
#include <lra/private/tensorimpl.h>

#define FEWEST_SLICES 16 /* which keeps a slice small beside the tensor */
#define USUAL_SLICES  64

PetscErrorCode LRATuckerSlice(LRAProductRoute route, LRATensor X, LRATensor core, const LRABlock factor[], PetscInt mode,
                              PetscInt first, PetscInt end, LRATensor *Y)
{
  LRABlock  M[LRA_MAX_ORDER];
  PetscInt *lengths[LRA_MAX_ORDER];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < X->order; d++) {
    const PetscInt low  = d == mode ? first : 0;
    const PetscInt high = d == mode ? end : X->size[d];

    M[d] = d == mode ? LRABlockRows(factor[d], low, high - low) : factor[d];
    PetscCall(PetscMalloc1(X->grid[d], &lengths[d]));
    for (PetscInt p = 0; p < X->grid[d]; p++)
      lengths[d][p] = PetscMax(0, PetscMin(high, X->offset[d][p + 1]) - PetscMax(low, X->offset[d][p]));
  }
  PetscCall(LRATensorMultiplyAll(route, core, M, (const PetscInt *const *)lengths, Y));
  for (PetscInt d = 0; d < X->order; d++) PetscCall(PetscFree(lengths[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to `distance` that between a box of X and the entries of Y, which has its shape. Y may have either layout. */
static PetscErrorCode AddDistance(LRATensor X, const LRABox *box, LRATensor Y, PetscReal *distance, LRAFault *fault)
{
  const PetscInt64   n     = LRATensorLocalSize(Y);
  const PetscScalar *other = LRATensorScalars(Y);
  PetscScalar       *own, *reordered = NULL;

  PetscFunctionBegin;
  if (Y->layout != X->layout) {
    PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &reordered));
    LRATensorReadBox(Y, &Y->box, X->layout, reordered, fault);
    other = reordered;
  }
  PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &own));
  LRATensorReadBox(X, box, X->layout, own, fault);
  for (PetscInt64 e = 0; e < n; e++) own[e] -= other[e];
  *distance = (PetscReal)hypot(*distance, LRAScalarsNorm(n, own));
  PetscCall(LRAScratchRestore(&own));
  PetscCall(LRAScratchRestore(&reordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Of the modes with a factor, the one whose slices lie in the longest runs of memory, if it gives enough of them; else the
  largest
*/
static PetscInt SlicedMode(LRATensor X, const LRABlock factor[])
{
  PetscInt mode = -1;

  for (PetscInt i = 0; i < X->order; i++) {
    const PetscInt d = LRATensorMode(X, i);

    if (factor[d].a && (mode < 0 || X->size[d] >= PetscMin(FEWEST_SLICES, X->size[mode]))) mode = d;
  }
  return mode;
}

PetscErrorCode LRATuckerDistance(LRAProductRoute route, LRATensor X, LRATensor core, const LRABlock factor[], PetscReal *distance)
{
  const PetscInt mode   = SlicedMode(X, factor);
  const double   each   = LRAProductOfSizes(X->order, X->size) / LRAProductOfSizes(X->order, X->grid);
  const double   pieces = LRATensorIsStreamed(X) ? each / LRATensorPieceEntries(X) : 0;
  const PetscInt slices = (PetscInt)fmin((double)X->size[mode], fmax(USUAL_SLICES, pieces));
  LRAFault       fault  = {0};
  LRATensor      Y;

  PetscFunctionBegin;
  *distance = 0;
  for (PetscInt slice = 0; slice < slices; slice++) {
    const PetscInt first = LRASplit(X->size[mode], slice, slices);
    LRABox         box   = X->box;

    PetscCall(LRATuckerSlice(route, X, core, factor, mode, first, LRASplit(X->size[mode], slice + 1, slices), &Y));
    box.start[mode] = first + Y->box.start[mode];
    box.count[mode] = Y->box.count[mode];
    if (!fault.code) PetscCall(AddDistance(X, &box, Y, distance, &fault));
    PetscCall(LRATensorDestroy(&Y));
  }
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscCall(LRAAllreduceNorm(LRAComm(X), distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATrainDistance(LRATensor X, LRATrain T, PetscReal *distance)
{
  const LRACutting cutting = LRATensorCut(X, LRATensorMode(X, 0), LRATensorPieceEntries(X));
  LRAFault         fault   = {0};
  LRATensor        Y;

  PetscFunctionBegin;
  *distance = 0;
  for (PetscInt64 p = 0; p < cutting.pieces && !fault.code; p++) {
    const LRABox piece = LRATensorPiece(X, &cutting, p);

    PetscCall(LRATrainExpand(T, PETSC_COMM_SELF, piece.start, piece.count, &Y));
    PetscCall(AddDistance(X, &piece, Y, distance, &fault));
    PetscCall(LRATensorDestroy(&Y));
  }
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscCall(LRAAllreduceNorm(LRAComm(X), distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
