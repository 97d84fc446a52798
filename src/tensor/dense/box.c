/* Boxes of indices: their sizes, the walk through them, copies of their entries, and their division into pieces */
#include <lra/private/tensorimpl.h>

#define LARGEST_PIECE    (1 << 21) /* entries; a larger read is no faster */
#define PIECES_IN_BUDGET 8

PetscInt64 LRABoxEntries(PetscInt order, const LRABox *box)
{
  PetscInt64 entries = 1;

  for (PetscInt d = 0; d < order; d++) entries *= box->count[d];
  return entries;
}

PetscInt64 LRATensorLocalSize(LRATensor X)
{
  return LRABoxEntries(X->order, &X->box);
}

LRASlabs LRATensorSlabs(LRATensor X, const LRABox *box, PetscInt mode)
{
  const PetscInt place = LRATensorMode(X, mode);
  LRASlabs       s     = {1, 1, box->count[mode]};

  for (PetscInt i = 0; i < place; i++) s.height *= box->count[LRATensorMode(X, i)];
  for (PetscInt i = place + 1; i < X->order; i++) s.slabs *= box->count[LRATensorMode(X, i)];
  return s;
}

void LRABoxNextIndex(PetscInt order, LRATensorLayout layout, const LRABox *box, PetscInt skip, PetscInt index[])
{
  for (PetscInt i = skip; i < order; i++) {
    const PetscInt d = LRALayoutMode(layout, order, i);

    if (++index[d] < box->start[d] + box->count[d]) return;
    index[d] = box->start[d];
  }
}

PetscInt64 LRATensorOffset(LRATensor X, const PetscInt index[])
{
  PetscInt64 offset = 0;

  for (PetscInt i = X->order - 1; i >= 0; i--) {
    const PetscInt d = LRATensorMode(X, i);

    offset = offset * X->box.count[d] + index[d] - X->box.start[d];
  }
  return offset;
}

void LRATensorReadBox(LRATensor X, const LRABox *box, LRATensorLayout layout, PetscScalar out[], LRAFault *fault)
{
  const PetscInt64 entries = LRABoxEntries(X->order, box);
  const PetscInt   fastest = LRALayoutMode(layout, X->order, 0);
  const PetscInt64 stride  = LRATensorSlabs(X, &X->box, fastest).height;
  LRABox           at      = *box;

  if (!entries) return;
  if (!X->data) {
    X->source.read(X->source.ctx, box, out, fault);
    return;
  }
  for (PetscInt64 e = 0; e < entries; e += box->count[fastest]) {
    LRAEntryUnpack(X->type, X->data, LRATensorOffset(X, at.start), stride, box->count[fastest], out + e);
    LRABoxNextIndex(X->order, layout, box, 1, at.start);
  }
}

double LRATensorPieceEntries(LRATensor X)
{
  if (!LRATensorIsStreamed(X)) return LARGEST_PIECE;
  return fmin(LARGEST_PIECE, X->source.budget / PIECES_IN_BUDGET / sizeof(PetscScalar));
}

/* The indices of mode d that a piece has, if there are that many left */
static PetscInt PieceLength(LRATensor X, const LRACutting *cutting, PetscInt d)
{
  if (d == cutting->cut) return cutting->step;
  if (d == cutting->whole || cutting->cut < 0 || LRATensorMode(X, d) < LRATensorMode(X, cutting->cut)) return X->box.count[d];
  return 1;
}

LRACutting LRATensorCut(LRATensor X, PetscInt whole, double entries)
{
  LRACutting cutting = {.whole = whole, .cut = -1, .entries = X->box.count[whole]};

  if (!LRATensorLocalSize(X)) return (LRACutting){.whole = whole, .cut = -1};
  for (PetscInt i = 0; i < X->order && cutting.cut < 0; i++) {
    const PetscInt d    = LRATensorMode(X, i);
    const double   fits = fmax(1, entries / (double)cutting.entries);

    if (d == whole) continue;
    cutting.step = fits < (double)X->box.count[d] ? (PetscInt)fits : X->box.count[d];
    if (cutting.step < X->box.count[d]) cutting.cut = d;
    cutting.entries *= cutting.step;
  }
  cutting.pieces = 1;
  for (PetscInt d = 0; d < X->order; d++) cutting.pieces *= (X->box.count[d] - 1) / PieceLength(X, &cutting, d) + 1;
  return cutting;
}

LRABox LRATensorPiece(LRATensor X, const LRACutting *cutting, PetscInt64 p)
{
  LRABox piece = X->box;

  for (PetscInt i = 0; i < X->order; i++) {
    const PetscInt d      = LRATensorMode(X, i);
    const PetscInt length = PieceLength(X, cutting, d);
    const PetscInt parts  = (X->box.count[d] - 1) / length + 1;
    const PetscInt first  = (PetscInt)(p % parts) * length;

    piece.start[d] += first;
    piece.count[d] = PetscMin(length, X->box.count[d] - first);
    p /= parts;
  }
  return piece;
}

PetscErrorCode LRACheckBox(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt start[], const PetscInt count[])
{
  PetscFunctionBegin;
  PetscCheck(!start == !count, comm, PETSC_ERR_ARG_NULL, "A box needs both its start and its lengths");
  for (PetscInt d = 0; d < order && start; d++)
    PetscCheck(start[d] >= 0 && count[d] > 0 && count[d] <= size[d] - start[d], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The box is empty or reaches outside mode %" PetscInt_FMT ", of size %" PetscInt_FMT, d, size[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorCheckMode(LRATensor X, PetscInt mode)
{
  PetscFunctionBegin;
  PetscCheck(mode >= 0 && mode < X->order, LRAComm(X), PETSC_ERR_ARG_OUTOFRANGE,
             "A tensor of order %" PetscInt_FMT " has no mode %" PetscInt_FMT, X->order, mode);
  PetscCheck(LRAProductOfSizes(X->order, X->size) / (double)X->size[mode] < (double)PETSC_INT_MAX, LRAComm(X), PETSC_ERR_SUP,
             "Mode %" PetscInt_FMT " has too many fibres for PETSc's 32-bit indices; use a PETSc with 64-bit indices", mode);
  PetscFunctionReturn(PETSC_SUCCESS);
}
