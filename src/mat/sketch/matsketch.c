/* Sketches as a public Mat type */
#include "sketch.h"
#include <lra/private/sketchimpl.h>

static PetscErrorCode GetSketch(Mat S, LRASketch *sketch)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)S, MATLRASKETCH, &match));
  PetscCheck(match, LRAComm(S), PETSC_ERR_ARG_WRONG, "The matrix is not a sketch from LRAMatCreateSketch()");
  *sketch = (LRASketch)S->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat S, PetscBool transpose, Vec x, Vec y)
{
  const LRASketch    sketch = (LRASketch)S->data;
  const LRAIndices   rows   = {S->cmap->n, S->cmap->rstart, NULL};
  const PetscScalar *in;
  PetscScalar       *out;
  LRABlock           small, panel;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(sketch->size, 1, &small));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  if (transpose) PetscCall(PetscArraycpy(small.a + S->rmap->rstart, in, S->rmap->n));
  else PetscCall(LRASketchAdd(sketch, LRA_KERNELS_AUTO, rows, LRABlockWrap(in, rows.n, 1, rows.n), small));
  PetscCall(LRABlockSum(LRAComm(S), small));
  if (transpose) {
    PetscCall(LRABlockCreate(PetscMin(rows.n, 256), sketch->size, &panel));
    for (PetscInt i = 0; i < rows.n; i += panel.m) {
      panel.m = PetscMin(panel.m, rows.n - i);
      PetscCall(LRASketchFill(sketch, LRAIndicesSub(rows, i, panel.m), 0, panel));
      PetscCall(LRABlockGemm(1, panel, small, 0, LRABlockWrap(out + i, panel.m, 1, panel.m)));
    }
    PetscCall(LRABlockDestroy(&panel));
  } else PetscCall(PetscArraycpy(out, small.a + S->rmap->rstart, S->rmap->n));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(LRABlockDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Sketch(Mat S, Vec x, Vec y)
{
  return Multiply(S, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Sketch(Mat S, Vec x, Vec y)
{
  return Multiply(S, PETSC_TRUE, x, y);
}

static PetscErrorCode MatDestroy_Sketch(Mat S)
{
  LRASketch sketch = (LRASketch)S->data;

  PetscFunctionBegin;
  PetscCall(LRASketchDestroy(&sketch));
  S->data = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatCreateSketch - Creates a random embedding as a matrix of type `MATLRASKETCH`, which is never stored

  Collective

  Input Parameters:
+ comm - the communicator
. type - the distribution
. l    - the number of rows: the dimension to embed into
. n    - the local length of the vectors that it multiplies, or `PETSC_DECIDE`
. N    - their length
- seed - selects the matrix, whatever the number of processes

  Output Parameter:
. S - the real l x N matrix, scaled so that the expected |S*x|^2 is |x|^2

  Level: intermediate
@*/
PetscErrorCode LRAMatCreateSketch(MPI_Comm comm, LRASketchType type, PetscInt l, PetscInt n, PetscInt N, PetscInt64 seed, Mat *S)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(comm, &n, &N));
  PetscCall(LRASketchCreate(comm, (LRASketchSettings){type, PETSC_FALSE, PETSC_FALSE, LRA_SKETCH_NONZEROS}, l, N, (uint64_t)seed,
                            &sketch));
  PetscCall(LRAMatCreateBare(comm, MATLRASKETCH, (PetscInt[]){PETSC_DECIDE, n}, (PetscInt[]){l, N}, S));
  (*S)->data               = sketch;
  (*S)->ops->mult          = MatMult_Sketch;
  (*S)->ops->multtranspose = (*S)->ops->multhermitiantranspose = MatMultTranspose_Sketch;
  (*S)->ops->destroy                                           = MatDestroy_Sketch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Redraw(Mat S, LRASketchSettings settings)
{
  LRASketch old = (LRASketch)S->data, sketch;

  PetscFunctionBegin;
  PetscCall(LRASketchCreate(LRAComm(S), settings, old->size, old->length, old->seed, &sketch));
  PetscCall(LRASketchDestroy(&old));
  S->data = sketch;
  PetscCall(PetscObjectStateIncrease((PetscObject)S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchSetReplacement - Sets whether `srht` and `srft` sample their rows with replacement; by default they do not

  Logically Collective

  Level: advanced
@*/
PetscErrorCode LRAMatSketchSetReplacement(Mat S, PetscBool replace)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  PetscCheck(sketch->position, LRAComm(S), PETSC_ERR_SUP, "Only srht and srft sample rows");
  PetscCall(Redraw(S, (LRASketchSettings){sketch->settings.type, replace, PETSC_FALSE, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetReplacement - Gets what `LRAMatSketchSetReplacement()` sets

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAMatSketchGetReplacement(Mat S, PetscBool *replace)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  *replace = sketch->settings.replace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchSetSparsity - Sets the entries of a `saso` sketch

  Logically Collective

  Input Parameters:
+ S        - the sketch
. nonzeros - for each coordinate, one in each of so many ranges of rows; 8 by default
- spread   - whether their magnitudes are uniform in [1,2] before scaling, rather than 1

  Level: advanced
@*/
PetscErrorCode LRAMatSketchSetSparsity(Mat S, PetscInt nonzeros, PetscBool spread)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  PetscCheck(sketch->settings.type == LRA_SKETCH_SASO, LRAComm(S), PETSC_ERR_SUP, "Only saso is sparse");
  PetscCheck(nonzeros > 0, LRAComm(S), PETSC_ERR_ARG_OUTOFRANGE, "The number of nonzeros must be at least 1");
  PetscCall(Redraw(S, (LRASketchSettings){LRA_SKETCH_SASO, PETSC_FALSE, spread, nonzeros}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetSparsity - Gets what `LRAMatSketchSetSparsity()` sets; either output may be `NULL`

  Not Collective

  Level: advanced
@*/
PetscErrorCode LRAMatSketchGetSparsity(Mat S, PetscInt *nonzeros, PetscBool *spread)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  if (nonzeros) *nonzeros = sketch->settings.nonzeros;
  if (spread) *spread = sketch->settings.spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Y = A*S^T or A^H*S^T as a MATDENSE matrix */
static PetscErrorCode Apply(Mat S, Mat A, LRASide from, Mat *Y)
{
  LRASketch   sketch;
  LRAOperator op;
  LRACols     X;
  PetscInt    size[2];

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  PetscCall(MatGetSize(A, &size[0], &size[1]));
  PetscCheck(size[from] == sketch->length, LRAComm(S), PETSC_ERR_ARG_SIZ,
             "The sketch embeds vectors of length %" PetscInt_FMT ", not %" PetscInt_FMT, sketch->length, size[from]);
  PetscCall(LRAOperatorCreateUnscaled(A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(from), sketch->size, &X));
  PetscCall(LRAOperatorSketch(op, from, 1, &sketch, &(LRAPrecision){LRA_PRECISION_WORKING}, X));
  *Y = NULL;
  if (!op->fault.code) PetscCall(LRAMatFromCols(X, PETSC_DECIDE, Y));
  PetscCall(LRAColsDestroy(&X));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyLeft - Creates B = S*A for any matrix A, as the virtual adjoint of a `MATDENSE` matrix: by block columns

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatSketchApplyLeft(Mat S, Mat A, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(Apply(S, A, LRA_LEFT, B));
  PetscCall(LRAMatTransposeInPlace(B, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyRight - Creates B = A*S^T for any matrix A, as a `MATDENSE` matrix

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatSketchApplyRight(Mat S, Mat A, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(Apply(S, A, LRA_RIGHT, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyBV - Creates B = S*X for the active columns of X, as a sequential dense matrix on every process

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatSketchApplyBV(Mat S, BV X, Mat *B)
{
  LRASketch sketch = NULL;
  LRACols   cols;
  LRABlock  b;
  PetscInt  length;

  PetscFunctionBegin;
  PetscCall(GetSketch(S, &sketch));
  PetscCall(LRAColsFromBV(X, &cols));
  PetscCall(BVGetSizes(X, NULL, &length, NULL));
  PetscCheck(length == sketch->length, LRAComm(S), PETSC_ERR_ARG_SIZ,
             "The sketch embeds vectors of length %" PetscInt_FMT ", not %" PetscInt_FMT, sketch->length, length);
  PetscCall(LRAMatCreateDense(PETSC_COMM_SELF, sketch->size, sketch->size, cols.n, PETSC_FALSE, B, &b));
  PetscCall(LRASketchApplyCols(sketch, cols, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyBoth - Creates B = S*A*T^T for two sketches, or one twice, as a sequential dense matrix on every process

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatSketchApplyBoth(Mat S, Mat T, Mat A, Mat *B)
{
  Mat Y;
  BV  bv;

  PetscFunctionBegin;
  PetscCall(Apply(T, A, LRA_RIGHT, &Y));
  PetscCall(BVCreateFromMat(Y, &bv));
  PetscCall(MatDestroy(&Y));
  PetscCall(BVSetType(bv, BVSVEC));
  PetscCall(LRAMatSketchApplyBV(S, bv, B));
  PetscCall(BVDestroy(&bv));
  PetscFunctionReturn(PETSC_SUCCESS);
}
