/* Giving a solver further rows or columns. All checks come first, so that a refused update changes nothing. */
#include <lra/private/streamimpl.h>

/* Whether the settings allow a stream in this direction, and go with what there is already */
PetscErrorCode LRAStreamCheck(LRA lra, LRADirection along)
{
  const LRAStreamState stream = lra->stream;
  const LRAResult     *r      = &lra->result;
  const MPI_Comm       comm   = LRAComm(lra);
  PetscBool            hsvd;

  PetscFunctionBegin;
  if (!((PetscObject)lra)->type_name || lra->why) PetscCall(LRASetType(lra, LRAHSVD));
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRAHSVD, &hsvd));
  PetscCheck(hsvd, comm, PETSC_ERR_SUP, "Only type hsvd takes updates, not %s", ((PetscObject)lra)->type_name);
  PetscCall(LRACheckFeatures(lra));
  PetscCheck(((LRA_HSVD *)lra->data)->blocks == PETSC_DEFAULT, comm, PETSC_ERR_SUP,
             "A stream has no end, so it cannot honour -lra_hsvd_blocks");
  PetscCheck(!stream || stream->along == along, comm, PETSC_ERR_ARG_INCOMP,
             "The matrix has grown by %s, and cannot also grow by %s", LRADirections[!along], LRADirections[along]);
  PetscCheck(along == LRA_ROWS || !(lra->center || lra->scale), comm, PETSC_ERR_SUP,
             "In PCA the samples are rows, so a centred or scaled matrix can only grow by rows");
  PetscCheck(lra->center || !lra->scale, comm, PETSC_ERR_SUP, "A stream can be scaled only if it is centred too");
  PetscCheck(along == LRA_COLUMNS || !lra->weight, comm, PETSC_ERR_SUP,
             "With an inner product the matrix can only grow by columns");
  PetscCheck(!stream ||
                 (stream->center == lra->center && stream->scale == lra->scale && stream->weighted == (lra->weight != NULL)),
             comm, PETSC_ERR_ARG_INCOMP, "Centring, scaling and the inner product must stay as they were when the stream began");
  if (stream) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(r->factors.s || !lra->A, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Call LRASolve() on the matrix before it gets further rows or columns");
  PetscCheck(!r->factors.s || r->factors.vectors[LRAFixedSide(along)].bv, comm, PETSC_ERR_ARG_INCOMP,
             "The result lacks the vectors that further %s need", LRADirections[along]);
  PetscCheck(!r->factors.s ||
                 ((r->statistics.mean.bv != NULL) == lra->center && (r->statistics.deviation.bv != NULL) == lra->scale &&
                  r->factors.weighted == (lra->weight != NULL)),
             comm, PETSC_ERR_ARG_INCOMP, "Centring, scaling and the inner product must be those of the result that is updated");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSizes(LRA lra, LRADirection along, PetscInt local, PetscInt length, PetscInt count)
{
  const LRAResult *r     = &lra->result;
  PetscInt         known = r->factors.s ? r->factors.size[LRAFixedSide(along)] : length,
           before        = r->factors.s ? r->factors.size[LRAOther(LRAFixedSide(along))] : 0;
  int fits               = !lra->weight || (lra->weight->rmap->n == local && lra->weight->cmap->n == local);

  PetscFunctionBegin;
  if (lra->stream) {
    PetscCall(LRAColsGetRange(lra->stream->pending, NULL, NULL, &known));
    before = lra->stream->count;
  }
  PetscCheck(length > 0 && length == known, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The new %s have length %" PetscInt_FMT ", but the matrix's have %" PetscInt_FMT, LRADirections[along], length,
             known);
  PetscCheck(count <= PETSC_INT_MAX - before, LRAComm(lra), PETSC_ERR_SUP, "The stream is too long for PETSc's 32-bit indices");
  if (lra->weight) PetscCall(LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(lra), PETSC_ERR_ARG_SIZ, "The matrix of the inner product must have the layout of the new columns");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X moves to the layout of `model`, with room for `capacity` columns */
static PetscErrorCode Move(LRACols model, PetscInt capacity, LRACols *X)
{
  LRACols old = *X;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(model, capacity, X));
  X->n = old.n;
  PetscCall(LRAColsRedistribute(old, 0, *X));
  PetscCall(LRAColsDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A result becomes the first summary of a stream */
static PetscErrorCode Seed(LRA lra, LRAStreamState stream)
{
  const LRAResult *r = &lra->result;
  LRACols          F;

  PetscFunctionBegin;
  stream->count     = r->factors.size[LRAOther(LRAFixedSide(stream->along))];
  stream->inherited = stream->scale ? 0 : r->accuracy.residual; /* a scaled stream takes its error from the norms */
  PetscCall(LRAColsCreateLike(stream->pending, r->factors.rank, &F));
  PetscCall(LRAResultGetSummary(r, stream->along, F, LRAColsSub(stream->statistics, 0, 1), LRAColsSub(stream->statistics, 2, 1)));
  PetscCall(LRAStreamPushSummary(stream, F, 64)); /* above any level that a stream reaches */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes sure of a stream whose vectors have the layout of v, and drops the result that is about to be outdated */
static PetscErrorCode Open(LRA lra, LRADirection along, Vec v)
{
  LRAStreamState stream = lra->stream;
  LRACols        model;
  VecType        type;
  PetscInt       local, have = -1;
  int            same;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &local));
  if (stream) PetscCall(LRAColsGetRange(stream->pending, NULL, &have, NULL));
  same = local == have;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &same));
  if (!same) {
    PetscCall(VecGetType(v, &type));
    PetscCall(LRAColsCreate(v, 1, LRAVecTypeOnHost(type) ? lra->kernels : LRA_KERNELS_PETSC, &model));
    if (stream) {
      PetscCall(Move(model, stream->capacity, &stream->pending));
      PetscCall(Move(model, stream->statistics.n, &stream->statistics));
      for (PetscInt i = 0; i < stream->depth; i++) PetscCall(Move(model, stream->stack[i].F.n, &stream->stack[i].F));
    } else {
      PetscCall(LRAStreamCreate(lra, along, model, &lra->stream));
      if (lra->result.factors.s) PetscCall(Seed(lra, lra->stream));
    }
    PetscCall(LRAColsDestroy(&model));
  }
  PetscCall(LRAResultClear(&lra->result));
  PetscCall(MatDestroy(&lra->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAUpdate - Adds the rows or the columns of `block`, a matrix of any type and number of them, which the solver does not keep

  Collective

  Note:
  The first update begins a stream: from nothing, or from the result that the solver holds. `LRASolve()` gives the result so far
  at any time, with the vectors of the side that does not grow and a bound on the error of projecting on them. Memory grows with
  the logarithm of the stream's length.

  Level: beginner
@*/
PetscErrorCode LRAUpdate(LRA lra, LRADirection along, Mat block)
{
  const LRASide fixed = LRAFixedSide(along);
  LRAOperator   op;
  PetscInt      local[2], size[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(block, MAT_CLASSID, 3);
  PetscCheckSameComm(lra, 1, block, 3);
  PetscCall(MatGetSize(block, &size[0], &size[1]));
  PetscCall(MatGetLocalSize(block, &local[0], &local[1]));
  PetscCall(LRAStreamCheck(lra, along));
  PetscCall(CheckSizes(lra, along, local[fixed], size[fixed], size[LRAOther(fixed)]));
  if (!size[LRAOther(fixed)]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LRA_Update, lra, 0, 0, 0));
  PetscCall(LRAOperatorCreate(block, lra->kernels, &op));
  PetscCall(LRAOperatorMeasure(op));
  if (!op->fault.code) {
    PetscCall(Open(lra, along, op->model[fixed]));
    PetscCall(LRAStreamAddOperator(lra, lra->stream, op, 1 / op->scale));
  }
  PetscCall(PetscLogEventEnd(LRA_Update, lra, 0, 0, 0));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAUpdateVec - As `LRAUpdate()`, for one row or column

  Collective

  Level: beginner
@*/
PetscErrorCode LRAUpdateVec(LRA lra, LRADirection along, Vec line)
{
  PetscInt  local, size;
  PetscReal norm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscValidHeaderSpecific(line, VEC_CLASSID, 3);
  PetscCheckSameComm(lra, 1, line, 3);
  PetscCall(VecGetSize(line, &size));
  PetscCall(VecGetLocalSize(line, &local));
  PetscCall(LRAStreamCheck(lra, along));
  PetscCall(CheckSizes(lra, along, local, size, 1));
  PetscCall(VecNorm(line, NORM_1, &norm));
  PetscCheck(!PetscIsInfOrNanReal(norm), LRAComm(lra), PETSC_ERR_FP, "The update has an entry that is NaN or infinite");
  PetscCall(PetscLogEventBegin(LRA_Update, lra, 0, 0, 0));
  PetscCall(Open(lra, along, line));
  PetscCall(BVInsertVec(lra->stream->pending.bv, lra->stream->pending.n, line));
  if (along == LRA_ROWS) PetscCall(LRAColsConjugate(LRAColsSub(lra->stream->pending, lra->stream->pending.n, 1)));
  PetscCall(LRAStreamAdvance(lra, lra->stream, 1));
  PetscCall(PetscLogEventEnd(LRA_Update, lra, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
