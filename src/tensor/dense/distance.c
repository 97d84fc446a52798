/* The distance between a tensor and an approximation, from their entries and without forming the whole approximation */
#include <lra/private/tensorimpl.h>

#define FEWEST_SLICES 16 /* which keeps a slice small beside the tensor */
#define USUAL_SLICES  64

/* Creates the indices of one mode from `first` on, with these lengths of its boxes, of a tensor in memory. */
static PetscErrorCode CopySlice(LRATensor X, PetscInt mode, PetscInt first, PetscInt end, const PetscInt lengths[], LRATensor *Y)
{
  const PetscInt *all_lengths[LRA_MAX_ORDER] = {NULL};
  PetscInt        size[LRA_MAX_ORDER];
  LRAFault        fault = {0};
  LRABox          box;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(size, X->size, X->order));
  size[mode]        = end - first;
  all_lengths[mode] = lengths;
  PetscCall(LRATensorCreateLike(X, size, all_lengths, Y));
  box = (*Y)->box;
  box.start[mode] += first;
  if (LRATensorLocalSize(*Y)) LRATensorReadBox(X, &box, X->layout, LRATensorScalars(*Y), &fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATuckerSlice(LRAProductRoute route, LRATensor X, LRATensor core, const LRABlock factor[], PetscInt mode,
                              PetscInt first, PetscInt end, LRATensor *Y)
{
  LRABlock  M[LRA_MAX_ORDER];
  PetscInt *lengths[LRA_MAX_ORDER];
  LRATensor part = NULL;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < X->order; d++) {
    const PetscInt low  = d == mode ? first : 0;
    const PetscInt high = d == mode ? end : X->size[d];

    M[d] = d == mode && factor[d].a ? LRABlockRows(factor[d], low, high - low) : factor[d];
    PetscCall(PetscMalloc1(X->grid[d], &lengths[d]));
    for (PetscInt p = 0; p < X->grid[d]; p++)
      lengths[d][p] = PetscMax(0, PetscMin(high, X->offset[d][p + 1]) - PetscMax(low, X->offset[d][p]));
  }
  if (!factor[mode].a) PetscCall(CopySlice(core, mode, first, end, lengths[mode], &part));
  PetscCall(LRATensorMultiplyAll(route, part ? part : core, M, (const PetscInt *const *)lengths, Y));
  PetscCall(LRATensorDestroy(&part));
  for (PetscInt d = 0; d < X->order; d++) PetscCall(PetscFree(lengths[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subtracts a box of X, which has scalars in memory, from n entries in its layout. */
LRA_VECTORIZED static void SubtractBox(LRATensor X, const LRABox *box, PetscInt64 n, PetscScalar entries[restrict])
{
  const PetscInt run = box->count[LRATensorMode(X, 0)];
  LRABox         at  = *box;

  for (PetscInt64 e = 0; e < n; e += run) {
    const PetscScalar *own = LRATensorScalars(X) + LRATensorOffset(X, at.start);

    for (PetscInt i = 0; i < run; i++) entries[e + i] -= own[i];
    LRABoxNextIndex(X->order, X->layout, box, 1, at.start);
  }
}

/* Adds to `distance` that between a box of X and Y, which has its shape and may have either layout. Y may be overwritten. */
static PetscErrorCode AddDistance(LRATensor X, const LRABox *box, LRATensor Y, PetscReal *distance, LRAFault *fault)
{
  const PetscInt64 n          = LRATensorLocalSize(Y);
  PetscScalar     *difference = LRATensorScalars(Y), *own = NULL, *reordered = NULL;

  PetscFunctionBegin;
  if (Y->layout != X->layout) {
    PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &reordered));
    LRATensorReadBox(Y, &Y->box, X->layout, reordered, fault);
    difference = reordered;
  }
  if (LRATensorHasScalars(X)) SubtractBox(X, box, n, difference);
  else {
    PetscCall(LRAScratchGet((size_t)n * sizeof(PetscScalar), &own));
    LRATensorReadBox(X, box, X->layout, own, fault);
    for (PetscInt64 e = 0; e < n; e++) difference[e] -= own[e];
  }
  *distance = (PetscReal)hypot(*distance, LRAScalarsNorm(n, difference));
  PetscCall(LRAScratchRestore(&own));
  PetscCall(LRAScratchRestore(&reordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mode whose slices lie in the longest runs of memory, if it gives enough of them; else the largest */
static PetscInt SlicedMode(LRATensor X)
{
  PetscInt mode = -1;

  for (PetscInt i = 0; i < X->order; i++) {
    const PetscInt d = LRATensorMode(X, i);

    if (mode < 0 || X->size[d] >= PetscMin(FEWEST_SLICES, X->size[mode])) mode = d;
  }
  return mode;
}

PetscErrorCode LRATuckerDistance(LRAProductRoute route, LRATensor X, LRATensor core, const LRABlock factor[], PetscReal *distance)
{
  const PetscInt mode   = SlicedMode(X);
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
