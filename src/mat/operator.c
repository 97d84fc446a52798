/* The operator's life, and the norm and scale that its first pass settles */
#include <lra/private/matimpl.h>

static PetscErrorCode Unwrap(LRAOperator op)
{
  PetscBool transposed, adjoint, plain;

  PetscFunctionBegin;
  for (op->base = op->A;; op->flipped = (PetscBool)!op->flipped) {
    PetscCall(PetscObjectTypeCompare((PetscObject)op->base, MATTRANSPOSEVIRTUAL, &transposed));
    PetscCall(PetscObjectTypeCompare((PetscObject)op->base, MATHERMITIANTRANSPOSEVIRTUAL, &adjoint));
    if (!transposed && !adjoint) break;
    PetscCall(LRAMatTransposeIsPlain(op->base, &plain));
    if (!plain) break;
    PetscCall(adjoint ? MatHermitianTransposeGetMat(op->base, &op->base) : MatTransposeGetMat(op->base, &op->base));
    if (adjoint) op->conjugated = (PetscBool)!op->conjugated;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The attach functions describe the base matrix; this turns their description round for a transpose */
static PetscErrorCode Attach(LRAOperator op)
{
  PetscBool found = PETSC_FALSE;
  int       whole[2];

  PetscFunctionBegin;
  op->storage = LRA_STORAGE_TILES;
  if (op->kernels != LRA_KERNELS_PETSC) PetscCall(LRATilesAttach(op, &found));
  if (!found) op->storage = LRA_STORAGE_SPARSE;
  if (!found && op->kernels != LRA_KERNELS_PETSC) PetscCall(LRASparseAttach(op, &found));
  if (!found) {
    op->storage        = LRA_STORAGE_OPAQUE;
    op->traits.entries = (double)op->size[0] * (double)op->size[1];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  op->traits.dense         = (PetscBool)(op->storage == LRA_STORAGE_TILES);
  op->traits.sparse        = (PetscBool)(op->storage == LRA_STORAGE_SPARSE);
  op->traits.cheap_columns = (PetscBool)(op->traits.dense && op->tiles.columns);
  if (op->flipped) {
    LRA_SWAP(LRAIndices, op->index[0], op->index[1]);
    LRA_SWAP(PetscBool, op->whole[0], op->whole[1]);
  }
  for (int side = 0; side < 2; side++) {
    PetscCall(LRAExchangeCreate(op->layout[side], op->index[side], &op->exchange[side]));
    whole[side] = op->whole[side];
  }
  PetscCall(LRAAllreduce(op->comm, MPI_MIN, MPI_INT, 2, whole));
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 1, &op->traits.entries));
  for (int side = 0; side < 2; side++) op->whole[side] = (PetscBool)whole[side];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows A, which must not change while the operator lives */
PetscErrorCode LRAOperatorCreate(Mat A, LRAKernelType kernels, LRAOperator *result)
{
  LRAOperator op;
  PetscBool   known, assembled;
  VecType     type;

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(MatAssembled(A, &assembled));
  PetscCheck(assembled, LRAComm(A), PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled");
  PetscCall(LRAKernelsResolve(LRAComm(A), kernels, &kernels));
  PetscCall(PetscNew(&op));
  *op = (struct _n_LRAOperator){.comm      = LRAComm(A),
                                .A         = A,
                                .kernels   = kernels,
                                .inflation = 1,
                                .scale     = 1,
                                .norm      = -1,
                                .checked   = PETSC_TRUE,
                                .narrow    = PETSC_TRUE};
  PetscCall(Unwrap(op));
  PetscCall(MatGetSize(A, &op->size[0], &op->size[1]));
  PetscCall(MatGetLayouts(A, &op->layout[0], &op->layout[1]));
  PetscCall(MatCreateVecs(op->base, &op->model[!op->flipped], &op->model[op->flipped]));
  PetscCall(VecGetType(op->model[0], &type));
  if (!LRAVecTypeOnHost(type)) op->kernels = LRA_KERNELS_PETSC;
  PetscCall(PetscDefined(USE_COMPLEX) ? MatIsHermitianKnown(op->base, &known, &op->hermitian)
                                      : MatIsSymmetricKnown(op->base, &known, &op->hermitian));
  op->hermitian = (PetscBool)(known && op->hermitian);
  PetscCall(PetscLayoutCompare(op->layout[0], op->layout[1], &known));
  op->hermitian = (PetscBool)(known && op->hermitian);
  PetscCall(Attach(op));
  *result = op;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For plain products: the scale stays 1, and the norm is not taken */
PetscErrorCode LRAOperatorCreateUnscaled(Mat A, LRAKernelType kernels, LRAOperator *op)
{
  PetscFunctionBegin;
  PetscCall(LRAOperatorCreate(A, kernels, op));
  (*op)->settled = PETSC_TRUE;
  (*op)->checked = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorDestroy(LRAOperator *operator)
{
  LRAOperator op = *operator;

  PetscFunctionBegin;
  if (!op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRASparseDetach(op));
  for (int side = 0; side < 2; side++) {
    PetscCall(LRAExchangeDestroy(&op->exchange[side]));
    PetscCall(VecDestroy(&op->model[side]));
    PetscCall(PetscFree(op->owned[side]));
  }
  PetscCall(LRAColsDestroy(&op->mean));
  PetscCall(LRAColsDestroy(&op->deviation));
  PetscCall(LRAColsDestroy(&op->offset));
  PetscCall(LRAColsDestroy(&op->ones));
  PetscCall(LRABlockDestroy(&op->shift));
  PetscCall(VecDestroy(&op->factor));
  PetscCall(PetscFree(*operator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the operator, and raises the fault that it met, if any */
PetscErrorCode LRAOperatorFinish(LRAOperator *op)
{
  LRAFault       fault = (*op)->fault;
  const MPI_Comm comm  = (*op)->comm;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(op));
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorCreateCols(LRAOperator op, LRASide side, PetscInt n, LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreate(op->model[side], n, op->kernels, X));
  if (side == LRA_LEFT) X->weight = op->weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a matrix of this norm needs no scaling: the fourth power fits the working precision, and the square fits a float */
static PetscBool Moderate(double norm)
{
  return (PetscBool)(PetscDefined(USE_REAL_SINGLE) ? norm > 0x1p-4 && norm < 0x1p20 : norm > 0x1p-30 && norm < 0x1p50);
}

static void NotFinite(LRAOperator op)
{
  LRAFaultSet(&op->fault, PETSC_ERR_FP, "The matrix has an entry that is NaN or infinite");
}

static PetscErrorCode VisitForMax(void *ctx, LRABlock panel, PETSC_UNUSED const PetscInt first[2])
{
  PetscReal *largest = (PetscReal *)ctx;

  PetscFunctionBegin;
  *largest = PetscMax(*largest, LRABlockMax(panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows the stored entries to a visitor, if there is one; while the norm is unknown they add to op->sumsq */
static PetscErrorCode VisitEntries(LRAOperator op, LRAVisitor *visit, void *ctx)
{
  PetscFunctionBegin;
  if (op->storage == LRA_STORAGE_TILES) PetscCall(LRAOperatorSweep(op, LRA_RIGHT, 0, visit, ctx));
  for (PetscInt p = 0; p < op->sparse.parts; p++) {
    const PetscInt count  = op->sparse.rows[p].start[op->index[op->flipped].n];
    const LRABlock values = LRABlockWrap(op->sparse.rows[p].value, count, 1, count);

    if (visit) PetscCall(visit(ctx, values, NULL));
    op->sumsq += LRABlockSumOfSquares(values, op->scale);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows every pass over stored entries. If the pass has to be made again, with a new scale or after a fault, it says so. */
PetscErrorCode LRAOperatorEndPass(LRAOperator op, PetscBool *again)
{
  const PetscBool sound   = (PetscBool)(op->norm != 0);
  PetscReal       largest = 0;

  PetscFunctionBegin;
  *again = PETSC_FALSE;
  op->passes++;
  if (op->traits.costly) PetscCall(LRAFaultShare(op->comm, &op->fault));
  if (!op->settled && !op->fault.code) {
    PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 1, &op->sumsq));
    op->norm    = (PetscReal)sqrt(op->sumsq);
    op->settled = (PetscBool)(Moderate(sqrt(op->sumsq)) || (op->scale != 1 && isfinite(op->sumsq) && op->sumsq > 0));
    if (!op->settled) {
      op->scale = 1;
      PetscCall(VisitEntries(op, VisitForMax, &largest));
      PetscCall(LRAAllreduce(op->comm, MPIU_MAX, MPIU_REAL, 1, &largest));
      if (PetscIsInfReal(largest)) NotFinite(op);
      op->scale   = LRAInverseScale(largest);
      op->settled = (PetscBool)(op->scale == 1);
      if (!op->settled) op->norm = -1;
      *again = (PetscBool)!op->settled;
    }
    op->sumsq = 0;
  }
  if (op->fault.code) op->norm = 0, op->settled = PETSC_TRUE, *again = sound;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One product with a random vector gives the scale; the norm is known only if the type can compute it */
static PetscErrorCode MeasureOpaque(LRAOperator op)
{
  PetscReal size, norm;
  PetscBool has;

  PetscFunctionBegin;
  op->settled = PETSC_TRUE;
  PetscCall(LRAVecSetRandom(op->model[LRA_RIGHT], (LRARandom){0, LRA_STREAM_PROBES}, 0));
  PetscCall(MatMult(op->A, op->model[LRA_RIGHT], op->model[LRA_LEFT]));
  PetscCall(VecNorm(op->model[LRA_LEFT], NORM_1, &size));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)op->base, &has, MATSEQDENSE, MATMPIDENSE, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ,
                                          MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (PetscIsInfOrNanReal(size)) {
    NotFinite(op);
    op->norm = 0;
  } else if (!Moderate(size)) op->scale = LRAInverseScale(size);
  if (has && !op->fault.code && op->scale < PetscSqrtReal(PETSC_MAX_REAL) * LRA_EPS &&
      1 / op->scale < PetscSqrtReal(PETSC_MAX_REAL) * LRA_EPS) {
    PetscCall(MatNorm(op->base, NORM_FROBENIUS, &norm));
    op->norm = norm * op->scale;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Settles the scale, and the norm where that is possible, unless an earlier pass has */
PetscErrorCode LRAOperatorMeasure(LRAOperator op)
{
  PetscBool again;

  PetscFunctionBegin;
  if (!op->settled && op->storage == LRA_STORAGE_OPAQUE) PetscCall(MeasureOpaque(op));
  while (!op->settled) {
    PetscCall(VisitEntries(op, NULL, NULL));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
