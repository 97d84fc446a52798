/* Dense matrices that wrap a caller's array, distributed by block rows */
#include "arguments.h"
#include <lra/private/matimpl.h>

typedef struct {
  LRAPacked rows;
  PetscInt  start; /* the global number of the first one */
} Array;

static PetscErrorCode Tile_Array(void *ctx, PETSC_UNUSED PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = (LRATile){.a = ((const Array *)ctx)->rows};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_Array(void *ctx, PetscScalar *diagonal, PETSC_UNUSED LRAFault *fault)
{
  const Array   *array   = (const Array *)ctx;
  const PetscInt count   = PetscMax(0, PetscMin(array->rows.m, array->rows.n - array->start));
  LRAPacked      entries = LRAPackedSub(array->rows, 0, array->start, count, 1);

  PetscFunctionBegin;
  entries.rs += entries.cs;
  LRAPackedUnpack(entries, LRABlockWrap(diagonal, count, 1, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Array(void *ctx)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a bare matrix its local rows. Their counts are taken from the matrix. */
static PetscErrorCode SetRows(Mat A, LRAPacked rows)
{
  Array *array;

  PetscFunctionBegin;
  rows.m = A->rmap->n;
  rows.n = A->cmap->N;
  PetscCall(PetscNew(&array));
  *array = (Array){rows, A->rmap->rstart};

  const LRATiles tiles = {.index    = {{rows.m, array->start, NULL}, {rows.n, 0, NULL}},
                          .count    = 1,
                          .spans    = {PETSC_TRUE, PETSC_TRUE},
                          .ctx      = array,
                          .tile     = Tile_Array,
                          .diagonal = Diagonal_Array,
                          .destroy  = Destroy_Array};

  PetscCall(LRAMatSetTiles(A, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatCreateFromPacked(MPI_Comm comm, LRAPacked rows, PetscInt M, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(LRAMatCreateBare(comm, MATLRAARRAY, (PetscInt[]){rows.m, PETSC_DECIDE}, (PetscInt[]){M, rows.n}, A));
  PetscCall(SetRows(*A, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateFromArray - Wraps a dense array of any type and order as a matrix of type `MATLRAARRAY`, without a copy

  Collective

  Input Parameters:
+ comm         - the communicator
. type         - the type of the entries, such as `LRAFLOAT32` or `LRAUINT8`
. m            - the number of rows that this process has, or `PETSC_DECIDE`
. M            - the number of rows, or `PETSC_DETERMINE`
. N            - the number of columns
. rowstride    - the distance in entries from one row to the next: `N` for C order, and 1 for Fortran order
. columnstride - the distance in entries from one column to the next: 1 for C order, and `m` for Fortran order
- data         - the address of the first entry of this process's first row

  Output Parameter:
. A - the matrix

  Level: beginner

  Notes:
  The rows are distributed in blocks, in the order of the processes. The strides may have any values, negative ones too, but
  products are fastest if one of them is 1.

  The array stays the caller's, and must outlive the matrix. LRA never writes to it. Solvers read the entries in their own type,
  and their results are as accurate as for the same numbers in a `MATDENSE`.

.seealso: `LRADataType`, `LRAMatCreateFromCSR()`, `LRAMatCreateFromCSC()`, `LRAMatConvert()`
@*/
PetscErrorCode LRAMatCreateFromArray(MPI_Comm comm, LRADataType type, PetscInt m, PetscInt M, PetscInt N, PetscInt64 rowstride,
                                     PetscInt64 columnstride, const void *data, Mat *A)
{
  LRAPacked rows  = {.data = data, .rs = rowstride, .cs = columnstride};
  LRAFault  fault = {0};

  PetscFunctionBegin;
  PetscAssertPointer(type, 2);
  PetscAssertPointer(A, 9);
  PetscCall(LRAEntryTypeGet(comm, type, &rows.type));
  PetscCall(LRASplitRows(comm, &m, &M, N));
  if (m && N) LRACheckArray("entries", data, rows.type, &fault);
  PetscCall(LRAFaultRaise(comm, &fault));
  rows.m = m;
  rows.n = N;
  PetscCall(LRAMatCreateFromPacked(comm, rows, M, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  MATLRAARRAY - "lraarray", a dense matrix that wraps the caller's array in its own type and order

  Options Database Key:
. -mat_type lraarray - selects this type in `MatSetFromOptions()`

  Level: intermediate

  Note:
  The matrix is ready for use after `MatSetSizes()` and `LRAMatArraySetData()`.

.seealso: `LRAMatCreateFromArray()`, `LRAMatArraySetData()`
M*/
PetscErrorCode MatCreate_LRAArray(Mat A)
{
  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATLRAARRAY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatArraySetData - Gives a matrix of type `MATLRAARRAY` its entries, or other entries

  Collective

  Input Parameters:
+ A            - the matrix, which has its sizes
. type         - the type of the entries, such as `LRAFLOAT32` or `LRAUINT8`
. rowstride    - the distance in entries from one row to the next
. columnstride - the distance in entries from one column to the next
- data         - the address of the first entry of this process's first row; it is not copied, and must outlive the matrix

  Level: intermediate

.seealso: `MATLRAARRAY`, `LRAMatCreateFromArray()`
@*/
PetscErrorCode LRAMatArraySetData(Mat A, LRADataType type, PetscInt64 rowstride, PetscInt64 columnstride, const void *data)
{
  LRAPacked rows  = {.data = data, .rs = rowstride, .cs = columnstride};
  LRAFault  fault = {0};
  PetscBool is_array;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscAssertPointer(type, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATLRAARRAY, &is_array));
  PetscCheck(is_array, LRAComm(A), PETSC_ERR_ARG_WRONG, "The matrix is not of type " MATLRAARRAY);
  PetscCall(LRAEntryTypeGet(LRAComm(A), type, &rows.type));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  if (A->rmap->n && A->cmap->N) LRACheckArray("entries", data, rows.type, &fault);
  PetscCall(LRAFaultRaise(LRAComm(A), &fault));
  PetscCall(SetRows(A, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatCreateDense(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt N, PetscBool rowmajor, Mat *A, LRABlock *block)
{
  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(comm, &m, &M));
  PetscCall(LRACheckMemory(comm, (double)m * (double)N * sizeof(PetscScalar), "The dense matrix",
                           "use more nodes, or stream it from a file with -memory"));
  if (rowmajor) {
    PetscCall(LRABlockAllocate(N, m, block));
    *block = LRABlockT(*block);
    PetscCall(LRAMatCreateFromPacked(
        comm, (LRAPacked){.type = LRAEntryScalar(), .data = block->a, .m = m, .n = N, .rs = PetscMax(1, N), .cs = 1}, M, A));
  } else {
    PetscCall(LRABlockAllocate(m, N, block));
    PetscCall(MatCreateDense(comm, m, PETSC_DECIDE, M, N, block->a, A));
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(LRAScratchGive(block->a, (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
