/* Products of a sketch matrix with any other matrix, by the fast transforms */
#include "sketch.h"

/* Gets the sketch and the scale of S, which must embed vectors of this length */
static PetscErrorCode GetFittingSketch(Mat S, PetscInt length, LRASketch *sketch, PetscScalar *scale)
{
  PetscScalar shift = 0;

  PetscFunctionBegin;
  PetscCall(LRAMatGetSketch(S, sketch, scale, &shift));
  PetscCheck(shift == (PetscScalar)0, LRAComm(S), PETSC_ERR_SUP,
             "A shifted sketch has only PETSc's products, such as MatMatMult()");
  PetscCheck(length == (*sketch)->length, LRAComm(S), PETSC_ERR_ARG_SIZ,
             "The sketch embeds vectors of length %" PetscInt_FMT ", not %" PetscInt_FMT, (*sketch)->length, length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Y = A*S^T if `from` is the right side, or else Y = (S*A)^H */
static PetscErrorCode Apply(Mat S, Mat A, LRASide from, LRACols *Y)
{
  LRAPrecision precision = LRA_PRECISION_WORKING;
  LRASketch    sketch    = NULL;
  LRAOperator  op;
  PetscScalar  scale = 1;
  PetscInt     size[2];

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size[LRA_LEFT], &size[LRA_RIGHT]));
  PetscCall(GetFittingSketch(S, size[from], &sketch, &scale));
  PetscCall(LRAOperatorCreateUnscaled(A, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(from), sketch->size, Y));
  PetscCall(LRAOperatorSketch(op, from, 1, &sketch, &precision, *Y));
  PetscCall(LRAColsScale(*Y, from == LRA_RIGHT ? scale : PetscConj(scale)));
  if (op->fault.code) PetscCall(LRAColsDestroy(Y));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates B = S*X as a sequential matrix */
static PetscErrorCode ApplyToColumns(Mat S, LRACols X, Mat *B)
{
  LRASketch   sketch = NULL;
  PetscScalar scale  = 1;
  PetscInt    length;
  LRABlock    entries;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, NULL, &length));
  PetscCall(GetFittingSketch(S, length, &sketch, &scale));
  PetscCall(LRAMatCreateDense(PETSC_COMM_SELF, sketch->size, sketch->size, X.n, PETSC_FALSE, B, &entries));
  PetscCall(LRASketchApplyCols(sketch, X, entries));
  LRABlockScale(entries, scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyLeft - Creates B = S*A, which has fewer rows than A

  Collective

  Input Parameters:
+ S - a sketch, which may be scaled but not shifted
- A - a matrix of any type and layout

  Output Parameter:
. B - the product, held by block columns: it is the virtual adjoint of a `MATDENSE` matrix

  Level: intermediate

.seealso: `LRAMatCreateSketch()`, `LRAMatSketchApplyRight()`, `LRAMatSketchApplyBV()`
@*/
PetscErrorCode LRAMatSketchApplyLeft(Mat S, Mat A, Mat *B)
{
  LRACols Y = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscAssertPointer(B, 3);
  PetscCheckSameComm(S, 1, A, 2);
  PetscCall(Apply(S, A, LRA_LEFT, &Y));
  PetscCall(LRAMatFromCols(Y, PETSC_DECIDE, B));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(LRAMatTransposeInPlace(B, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyRight - Creates B = A*S^T, which has fewer columns than A

  Collective

  Input Parameters:
+ S - a sketch, which may be scaled but not shifted
- A - a matrix of any type and layout

  Output Parameter:
. B - the product, a `MATDENSE` matrix with the row layout of `A`

  Level: intermediate

  Note:
  For a dense matrix that is held by block rows, no entries are sent.

.seealso: `LRAMatCreateSketch()`, `LRAMatSketchApplyLeft()`, `LRAMatSketchApplyBoth()`
@*/
PetscErrorCode LRAMatSketchApplyRight(Mat S, Mat A, Mat *B)
{
  LRACols Y = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscAssertPointer(B, 3);
  PetscCheckSameComm(S, 1, A, 2);
  PetscCall(Apply(S, A, LRA_RIGHT, &Y));
  PetscCall(LRAMatFromCols(Y, PETSC_DECIDE, B));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyBV - Creates B = S*X for the active columns of a `BV`, with one reduction

  Collective

  Input Parameters:
+ S - a sketch, which may be scaled but not shifted
- X - the vectors, in any layout

  Output Parameter:
. B - the product, a sequential dense matrix on every process

  Level: intermediate

.seealso: `LRAMatCreateSketch()`, `LRAMatSketchApplyLeft()`
@*/
PetscErrorCode LRAMatSketchApplyBV(Mat S, BV X, Mat *B)
{
  LRACols columns;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(X, BV_CLASSID, 2);
  PetscAssertPointer(B, 3);
  PetscCheckSameComm(S, 1, X, 2);
  PetscCall(LRAColsFromBV(X, &columns));
  PetscCall(ApplyToColumns(S, columns, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchApplyBoth - Creates B = S*A*T^T, which is small on both sides

  Collective

  Input Parameters:
+ S - a sketch, which may be scaled but not shifted
. T - another such sketch, or the same
- A - a matrix of any type and layout

  Output Parameter:
. B - the product, a sequential dense matrix on every process

  Level: intermediate

.seealso: `LRAMatCreateSketch()`, `LRAMatSketchApplyRight()`, `LRAMatSketchApplyBV()`
@*/
PetscErrorCode LRAMatSketchApplyBoth(Mat S, Mat T, Mat A, Mat *B)
{
  LRACols     Y = {0};
  LRASketch   sketch;
  PetscScalar scale;
  PetscInt    rows;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(T, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 3);
  PetscAssertPointer(B, 4);
  PetscCheckSameComm(S, 1, T, 2);
  PetscCheckSameComm(S, 1, A, 3);
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(GetFittingSketch(S, rows, &sketch, &scale)); /* to refuse before the pass over A */
  PetscCall(Apply(T, A, LRA_RIGHT, &Y));
  PetscCall(ApplyToColumns(S, Y, B));
  PetscCall(LRAColsDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
