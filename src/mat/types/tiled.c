/* The Mat behind each of our tiled types: its life, its duplicates, and its scale and shift */
#include "tiled.h"

static PetscErrorCode Release(Mat_Tiled *tiled)
{
  LRATileSource *source = tiled->source;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(&tiled->op));
  PetscCall(MatDestroy(&tiled->stored));
  PetscCall(MatDestroy(&tiled->block));
  if (--source->references > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(source->tiles.destroy(source->tiles.ctx));
  PetscCall(PetscFree(source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Tiled(Mat A)
{
  PetscFunctionBegin;
  PetscCall(Release((Mat_Tiled *)A->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "LRAMatGetTiles_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_anytype_C", NULL));
  PetscCall(PetscFree(A->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scaled or shifted matrix hides its tiles, so that operators use its products */
static PetscErrorCode LRAMatGetTiles_Tiled(Mat A, const LRATiles **tiles)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;

  PetscFunctionBegin;
  *tiles = LRATiledIsChanged(tiled) ? NULL : &tiled->source->tiles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatGetStoredTiles(Mat A, const LRATiles **tiles, PetscScalar *scale, PetscScalar *shift)
{
  const Mat_Tiled *tiled = A->ops->destroy == MatDestroy_Tiled ? (const Mat_Tiled *)A->data : NULL;

  PetscFunctionBegin;
  *tiles = tiled ? &tiled->source->tiles : NULL;
  if (scale) *scale = tiled ? tiled->scale : 1;
  if (shift) *shift = tiled ? tiled->shift : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates another matrix on the tiles of A. It shares the objects composed with A, which may own the entries. */
static PetscErrorCode ShareTiles(Mat A, Mat *B)
{
  Mat_Tiled *tiled;

  PetscFunctionBegin;
  PetscCall(MatCreate(LRAComm(A), B));
  PetscCall(MatSetLayouts(*B, A->rmap, A->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*B, ((PetscObject)A)->type_name));
  PetscCall(PetscObjectListDuplicate(((PetscObject)A)->olist, &((PetscObject)*B)->olist));
  PetscCall(PetscFunctionListDuplicate(((PetscObject)A)->qlist, &((PetscObject)*B)->qlist));
  PetscCall(PetscNew(&tiled));
  *tiled = (Mat_Tiled){.source = ((const Mat_Tiled *)A->data)->source, .scale = 1};
  tiled->source->references++;
  (*B)->data         = tiled;
  *(*B)->ops         = *A->ops;
  (*B)->assembled    = PETSC_TRUE;
  (*B)->preallocated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Change(Mat A, PetscScalar scale, PetscScalar shift)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  tiled->scale = scale;
  tiled->shift = shift;
  if (LRATiledIsChanged(tiled) && !tiled->stored) PetscCall(ShareTiles(A, &tiled->stored));
  if (PetscImaginaryPart(scale) != 0) A->hermitian = PETSC_BOOL3_UNKNOWN;
  if (PetscImaginaryPart(shift) != 0) A->hermitian = PETSC_BOOL3_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatScale_Tiled(Mat A, PetscScalar alpha)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;

  return Change(A, alpha * tiled->scale, alpha * tiled->shift);
}

static PetscErrorCode MatShift_Tiled(Mat A, PetscScalar alpha)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;

  return Change(A, tiled->scale, tiled->shift + alpha);
}

static PetscErrorCode MatZeroEntries_Tiled(Mat A)
{
  return Change(A, 0, 0);
}

static PetscErrorCode MatDuplicate_Tiled(Mat A, MatDuplicateOption option, Mat *B)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;

  PetscFunctionBegin;
  PetscCall(ShareTiles(A, B));
  if (option == MAT_COPY_VALUES) {
    PetscCall(Change(*B, tiled->scale, tiled->shift));
    PetscCall(MatPropagateSymmetryOptions(A, *B));
  } else PetscCall(MatZeroEntries_Tiled(*B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal block is dense and may be huge, so PETSc must not choose block Jacobi by default because of it */
static PetscErrorCode MatHasOperation_Tiled(Mat A, MatOperation operation, PetscBool *has)
{
  PetscFunctionBegin;
  *has = (PetscBool)(operation != MATOP_GET_DIAGONAL_BLOCK && ((void **)A->ops)[operation]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAViewerDescribes(PetscViewer viewer, PetscBool *describes)
{
  PetscViewerFormat format;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, describes));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format != PETSC_VIEWER_ASCII_INFO && format != PETSC_VIEWER_ASCII_INFO_DETAIL) *describes = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatViewTiled(Mat A, PetscViewer viewer)
{
  const Mat_Tiled *tiled = (const Mat_Tiled *)A->data;
  PetscBool        describes;
  Mat              copy;

  PetscFunctionBegin;
  PetscCall(LRAViewerDescribes(viewer, &describes));
  if (!describes) {
    PetscCall(MatConvert(A, tiled->source->tiles.rows ? MATAIJ : MATDENSE, MAT_INITIAL_MATRIX, &copy));
    PetscCall(PetscObjectSetName((PetscObject)copy, ((PetscObject)A)->name));
    PetscUseTypeMethod(copy, view, viewer);
    PetscCall(MatDestroy(&copy));
  } else if (LRATiledIsChanged(tiled))
    PetscCall(PetscViewerASCIIPrintf(viewer, "scaled by %g%+gi, then shifted by %g%+gi\n", (double)PetscRealPart(tiled->scale),
                                     (double)PetscImaginaryPart(tiled->scale), (double)PetscRealPart(tiled->shift),
                                     (double)PetscImaginaryPart(tiled->shift)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatCreateBare(MPI_Comm comm, const char type[], const PetscInt local[2], const PetscInt global[2], Mat *A)
{
  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, local[0], local[1], global[0], global[1]));
  PetscCall(PetscLayoutSetUp((*A)->rmap));
  PetscCall(PetscLayoutSetUp((*A)->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*A, type));
  (*A)->assembled    = PETSC_TRUE;
  (*A)->preallocated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperations(Mat A)
{
  PetscFunctionBegin;
  A->ops->destroy      = MatDestroy_Tiled;
  A->ops->duplicate    = MatDuplicate_Tiled;
  A->ops->scale        = MatScale_Tiled;
  A->ops->shift        = MatShift_Tiled;
  A->ops->zeroentries  = MatZeroEntries_Tiled;
  A->ops->hasoperation = MatHasOperation_Tiled;
  if (!A->ops->view) A->ops->view = LRAMatViewTiled;
  LRATiledSetEntryOperations(A);
  PetscCall(LRATiledSetProducts(A));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "LRAMatGetTiles_C", LRAMatGetTiles_Tiled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatSetTiles(Mat A, const LRATiles *tiles)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  if (A->ops->destroy == MatDestroy_Tiled) PetscCall(Release(tiled));
  else {
    PetscTryTypeMethod(A, destroy); /* the settings that the type has kept so far */
    PetscCall(PetscNew(&tiled));
    tiled->scale = 1;
    A->data      = tiled;
    PetscCall(SetOperations(A));
  }
  PetscCall(PetscNew(&tiled->source));
  *tiled->source  = (LRATileSource){*tiles, 1};
  A->assembled    = PETSC_TRUE;
  A->preallocated = PETSC_TRUE;
  PetscCall(Change(A, tiled->scale, tiled->shift));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatSetCheck(Mat A, void (*check)(void *ctx, LRAFault *fault), void *ctx)
{
  Mat_Tiled *tiled = (Mat_Tiled *)A->data;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDestroy(&tiled->op));
  tiled->source->tiles.check = (LRATileCheck){check, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}
