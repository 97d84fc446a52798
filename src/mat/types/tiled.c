/* The Mat behind each of our tiled types: it gives PETSc's operations to a source of tiles */
#include <lra/private/matimpl.h>

typedef struct {
  LRATiles    tiles;
  LRAOperator op; /* for MatMult() and its like */
} Mat_Tiled;

static PetscErrorCode Multiply(Mat A, LRASide from, PetscBool conjugate, Vec x, Vec y)
{
  Mat_Tiled         *tiled   = (Mat_Tiled *)A->data;
  const PetscInt     local[] = {A->rmap->n, A->cmap->n};
  const PetscScalar *in;
  PetscScalar       *out;
  LRABlock           X, Y;

  PetscFunctionBegin;
  if (!tiled->op) PetscCall(LRAOperatorCreateUnscaled(A, LRA_KERNELS_AUTO, &tiled->op));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  X = LRABlockWrap(in, local[from], 1, local[from]);
  Y = LRABlockWrap(out, local[LRAOther(from)], 1, local[LRAOther(from)]);
  PetscCall(LRAOperatorApplyLocal(tiled->op, (LRAProduct){.from = from}, conjugate ? LRABlockConj(X) : X,
                                  conjugate ? LRABlockConj(Y) : Y));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  if (tiled->op->fault.code) PetscCall(LRAOperatorFinish(&tiled->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Tiled(Mat A, Vec x, Vec y)
{
  return Multiply(A, LRA_RIGHT, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Tiled(Mat A, Vec x, Vec y)
{
  return Multiply(A, LRA_LEFT, PETSC_TRUE, x, y);
}

static PetscErrorCode MatMultHermitianTranspose_Tiled(Mat A, Vec x, Vec y)
{
  return Multiply(A, LRA_LEFT, PETSC_FALSE, x, y);
}

static PetscErrorCode MatNorm_Tiled(Mat A, NormType type, PetscReal *norm)
{
  LRAOperator op;

  PetscFunctionBegin;
  PetscCheck(type == NORM_FROBENIUS, LRAComm(A), PETSC_ERR_SUP, "Type %s has only the Frobenius norm",
             ((PetscObject)A)->type_name);
  PetscCall(LRAOperatorCreate(A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorMeasure(op));
  *norm = op->norm / op->scale;
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_Tiled(Mat A, Vec diagonal)
{
  const LRATiles *tiles = &((Mat_Tiled *)A->data)->tiles;
  LRAFault        fault = {0};
  PetscScalar    *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(diagonal, &array));
  PetscCall(tiles->diagonal(tiles->ctx, array, &fault));
  PetscCall(VecRestoreArrayWrite(diagonal, &array));
  PetscCall(LRAFaultRaise(LRAComm(A), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LRAMatGetTiles_Tiled(Mat A, const LRATiles **tiles)
{
  PetscFunctionBegin;
  *tiles = &((Mat_Tiled *)A->data)->tiles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Tiled(Mat A)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(&tiled->op));
  PetscCall(tiled->tiles.destroy(tiled->tiles.ctx));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "LRAMatGetTiles_C", NULL));
  PetscCall(PetscFree(A->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An assembled Mat of one of our types, with layouts but without operations */
PetscErrorCode LRAMatCreateBare(MPI_Comm comm, const char type[], const PetscInt local[2], const PetscInt global[2], Mat *A)
{
  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, local[0], local[1], global[0], global[1]));
  PetscCall(PetscLayoutSetUp((*A)->rmap));
  PetscCall(PetscLayoutSetUp((*A)->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*A, type));
  (*A)->assembled = (*A)->preallocated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bare Mat takes over the tiles and their context */
PetscErrorCode LRAMatSetTiles(Mat A, const LRATiles *tiles)
{
  Mat_Tiled *tiled;

  PetscFunctionBegin;
  PetscCall(PetscNew(&tiled));
  tiled->tiles                   = *tiles;
  A->data                        = tiled;
  A->ops->mult                   = MatMult_Tiled;
  A->ops->multtranspose          = MatMultTranspose_Tiled;
  A->ops->multhermitiantranspose = MatMultHermitianTranspose_Tiled;
  A->ops->norm                   = MatNorm_Tiled;
  A->ops->getdiagonal            = tiles->diagonal ? MatGetDiagonal_Tiled : NULL;
  A->ops->destroy                = MatDestroy_Tiled;
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "LRAMatGetTiles_C", LRAMatGetTiles_Tiled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatSetCheck(Mat A, void (*check)(void *ctx, LRAFault *fault), void *ctx)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(&tiled->op));
  tiled->tiles.check = (LRATileCheck){check, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}
