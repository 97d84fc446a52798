/* Taking vectors from one order of their entries to another, by way of the natural one */
#include <lra/private/mat/ordering.h>
#include <petscsf.h>

PetscErrorCode LRAOrderingDestroy(LRAOrdering *ordering)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&ordering->natural));
  *ordering = (LRAOrdering){.kind = LRA_ORDERING_UNSTATED};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOrderingCopy(const LRAOrdering *from, LRAOrdering *to)
{
  const LRAOrdering copy = *from;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)copy.natural));
  PetscCall(LRAOrderingDestroy(to));
  *to = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

LRAOrdering LRAOrderingAsSaved(const LRAOrdering *ordering)
{
  return (LRAOrdering){.kind = ordering->kind, .processes = ordering->processes, .partition = ordering->partition};
}

/* Vectors that were saved without a DM, by several processes, are taken for those of the DM on as many. */
PetscErrorCode LRAOrderingCheck(MPI_Comm comm, const LRAOrdering *from, const LRAOrdering *to)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (to->kind == LRA_ORDERING_UNSTATED) PetscFunctionReturn(PETSC_SUCCESS);
  if (from->kind == LRA_ORDERING_UNSTATED && from->processes != 1) {
    PetscCheck(!from->processes || from->processes == size || to->invariant || !to->dm, comm, PETSC_ERR_ARG_INCOMP,
               "The vectors were saved without their DM, in the order that it has on %" PetscInt_FMT
               " processes; load them on that grid of processes, call LRASetDM(), and save them again",
               from->processes);
  } else if (from->kind == LRA_ORDERING_PARTITION) {
    PetscCheck(to->kind == from->kind && to->processes == from->processes && to->partition == from->partition, comm,
               PETSC_ERR_ARG_INCOMP,
               "The vectors belong to a DM without a natural order, and fit only the partition that it had on %" PetscInt_FMT
               " processes; a DMPlex has such an order after DMSetUseNatural()",
               from->processes);
  } else
    PetscCheck(to->kind == LRA_ORDERING_NATURAL, comm, PETSC_ERR_ARG_INCOMP,
               "The vectors are in the natural order, which this partition of the DM does not know; for a DMPlex, call "
               "DMSetUseNatural() and set its section before it is distributed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAOrderingPermutes(const LRAOrdering *from, const LRAOrdering *to)
{
  const PetscBool known = (PetscBool)(from->kind == LRA_ORDERING_NATURAL || from->processes == 1);

  return (PetscBool)(known && to->kind == LRA_ORDERING_NATURAL && from->natural != to->natural);
}

/* With `inverse` the indices are natural places, which become places in the ordering. Without it they go the other way. */
static PetscErrorCode MapIndices(IS natural, PetscBool inverse, PetscInt n, PetscInt indices[])
{
  const PetscInt *place;
  PetscInt       *sorted, *position, found;
  PetscLayout     layout;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &sorted, n, &position));
  for (PetscInt j = 0; j < n; j++) {
    sorted[j]   = indices[j];
    position[j] = j;
    indices[j]  = -1;
  }
  PetscCall(PetscSortIntWithArray(n, sorted, position));
  PetscCall(ISGetLayout(natural, &layout));
  PetscCall(ISGetIndices(natural, &place));
  for (PetscInt i = 0; i < layout->n; i++) {
    PetscCall(PetscFindInt(inverse ? place[i] : layout->rstart + i, n, sorted, &found));
    if (found >= 0) indices[position[found]] = inverse ? layout->rstart + i : place[i];
  }
  PetscCall(ISRestoreIndices(natural, &place));
  PetscCall(PetscFree2(sorted, position));
  PetscCall(LRAAllreduce(LRAComm(natural), MPI_MAX, MPIU_INT, n, indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOrderingMapIndices(const LRAOrdering *from, const LRAOrdering *to, PetscInt n, PetscInt indices[])
{
  PetscFunctionBegin;
  if (!indices || !LRAOrderingPermutes(from, to)) PetscFunctionReturn(PETSC_SUCCESS);
  if (from->natural) PetscCall(MapIndices(from->natural, PETSC_FALSE, n, indices));
  if (to->natural) PetscCall(MapIndices(to->natural, PETSC_TRUE, n, indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the star forest whose leaves are the local rows of X, and whose roots are their natural places. */
static PetscErrorCode CreateForest(LRACols X, const LRAOrdering *ordering, PetscLayout natural, PetscSF *forest)
{
  const PetscInt *place;
  PetscInt        start, local;
  IS              places = ordering->natural;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, &local, NULL));
  if (places) PetscCall(PetscObjectReference((PetscObject)places));
  else PetscCall(ISCreateStride(PETSC_COMM_SELF, local, start, 1, &places));
  PetscCall(ISGetIndices(places, &place));
  PetscCall(PetscSFCreate(LRAComm(X.bv), forest));
  PetscCall(PetscSFSetGraphLayout(*forest, natural, local, NULL, PETSC_COPY_VALUES, place));
  PetscCall(ISRestoreIndices(places, &place));
  PetscCall(ISDestroy(&places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsTransfer(LRACols X, const LRAOrdering *from, LRACols Y, const LRAOrdering *to)
{
  PetscLayout  natural;
  PetscSF      out, in;
  PetscInt     rows;
  PetscScalar *column;
  LRABlock     x, y;

  PetscFunctionBegin;
  if (!LRAOrderingPermutes(from, to)) {
    PetscCall(LRAColsRedistribute(X, 0, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  PetscCall(PetscLayoutCreateFromSizes(LRAComm(X.bv), PETSC_DECIDE, rows, 1, &natural));
  PetscCall(CreateForest(X, from, natural, &out));
  PetscCall(CreateForest(Y, to, natural, &in));
  PetscCall(PetscMalloc1(natural->n, &column));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAColsGetBlock(Y, &y));
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(PetscSFReduceBegin(out, MPIU_SCALAR, LRABlockColumns(x, j, 1).a, column, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(out, MPIU_SCALAR, LRABlockColumns(x, j, 1).a, column, MPI_REPLACE));
    PetscCall(PetscSFBcastBegin(in, MPIU_SCALAR, column, LRABlockColumns(y, j, 1).a, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(in, MPIU_SCALAR, column, LRABlockColumns(y, j, 1).a, MPI_REPLACE));
  }
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(PetscFree(column));
  PetscCall(PetscSFDestroy(&in));
  PetscCall(PetscSFDestroy(&out));
  PetscCall(PetscLayoutDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsMove(LRAMove move, PetscInt capacity, LRACols *X)
{
  LRACols old = *X;

  PetscFunctionBegin;
  if (!old.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateLike(move.model, capacity, X));
  X->n = old.n;
  PetscCall(LRAColsTransfer(old, move.from, *X, move.to));
  PetscCall(LRAColsDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsCreateAsSaved(LRACols X, const LRAOrdering *ordering, LRACols *saved)
{
  const LRAOrdering natural = LRAOrderingAsSaved(ordering);

  PetscFunctionBegin;
  *saved = X;
  PetscCall(PetscObjectReference((PetscObject)X.bv));
  if (ordering->natural) PetscCall(LRAColsMove((LRAMove){ordering, &natural, X}, X.n, saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
