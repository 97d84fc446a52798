/* Sparse matrices that wrap a caller's compressed rows or columns */
#include "arguments.h"
#include <lra/private/matimpl.h>

typedef struct {
  LRASparseTile tile;
  PetscInt      start;  /* the global number of the first row */
  void         *merged; /* the copy that is used if rows repeat columns */
} Compressed;

static PetscErrorCode Rows_CSR(void *ctx, PETSC_UNUSED PetscInt t, LRASparseTile *tile, PETSC_UNUSED LRAFault *fault)
{
  PetscFunctionBegin;
  *tile = ((const Compressed *)ctx)->tile;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_CSR(void *ctx, PetscScalar *diagonal, PETSC_UNUSED LRAFault *fault)
{
  const Compressed        *csr  = (const Compressed *)ctx;
  const LRACompressedRows *rows = &csr->tile.part[0];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < csr->tile.m; i++) {
    diagonal[i] = 0;
    for (PetscInt64 p = LRAIntegerAt(rows->start, i); p < LRAIntegerAt(rows->start, i + 1); p++)
      if (LRAIntegerAt(rows->column, p) == csr->start + i) LRAEntryUnpack(rows->type, rows->value, p, 1, 1, &diagonal[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_CSR(void *ctx)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchRestore(&((Compressed *)ctx)->merged));
  PetscCall(PetscFree(ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails on every process unless all arrays describe m valid rows. */
static PetscErrorCode CheckRows(MPI_Comm comm, const LRAEntryType *index, const LRACompressedRows *rows, PetscInt m, PetscInt N,
                                PetscBool *repeats)
{
  LRAFault fault = {0};

  PetscFunctionBegin;
  *repeats = PETSC_FALSE;
  LRACheckArray("starts", rows->start.data, index, &fault);
  if (!fault.code && LRAIntegerAt(rows->start, m) != LRAIntegerAt(rows->start, 0)) {
    LRACheckArray("indices", rows->column.data, index, &fault);
    LRACheckArray("values", rows->value, rows->type, &fault);
  }
  if (!fault.code) PetscCall(LRACompressedRowsCheck(rows, m, N, repeats, &fault));
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sum of truth values is true, however many of them are. The m rows are a merged copy, whose values are scalars. */
static void SumsToTruthValues(const LRACompressedRows *merged, PetscInt m)
{
  PetscScalar *const value = (PetscScalar *)merged->value;

  for (PetscInt64 p = 0; p < LRAIntegerAt(merged->start, m); p++)
    if (value[p] != 0) value[p] = 1;
}

/* Gives a bare matrix its checked rows. */
static PetscErrorCode SetRows(Mat A, LRACompressedRows rows, PetscBool repeats)
{
  const PetscInt m = A->rmap->n, N = A->cmap->N;
  Compressed    *csr;

  PetscFunctionBegin;
  PetscCall(PetscNew(&csr));
  csr->start = A->rmap->rstart;
  csr->tile  = (LRASparseTile){.m = m, .parts = 1, .part = {rows}};
  if (repeats) {
    PetscCall(PetscInfo(NULL, "An index is repeated, so the matrix uses a copy in which such entries are summed\n"));
    PetscCall(LRACompressedRowsMerge(&rows, m, N, &csr->tile.part[0], &csr->merged));
    if (!strcmp(rows.type->name, LRABOOL)) SumsToTruthValues(&csr->tile.part[0], m);
  }

  const LRAIntegers start = csr->tile.part[0].start;
  const LRATiles    tiles = {.index    = {{m, csr->start, NULL}, {N, 0, NULL}},
                             .count    = 1,
                             .entries  = (double)(LRAIntegerAt(start, m) - LRAIntegerAt(start, 0)),
                             .ctx      = csr,
                             .rows     = Rows_CSR,
                             .diagonal = Diagonal_CSR,
                             .destroy  = Destroy_CSR};

  PetscCall(LRAMatSetTiles(A, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateFromCSR - Wraps compressed sparse rows as a matrix of type `MATLRACSR`, without a copy

  Collective

  Input Parameters:
+ comm      - the communicator
. type      - the type of the values, such as `LRAFLOAT32`
. indextype - the type of `start` and `column`: `LRAINT32` or `LRAINT64`
. m         - the number of rows that this process has, or `PETSC_DECIDE`
. M         - the number of rows, or `PETSC_DETERMINE`
. N         - the number of columns
. start     - m+1 positions: local row i has the entries from start[i] up to, but without, start[i+1]
. column    - the global column of each entry, counted from 0
- value     - the value of each entry

  Output Parameter:
. A - the matrix

  Level: beginner

  Notes:
  The rows are distributed in blocks, in the order of the processes. start[0] need not be 0, so each process may point into the
  starts of one whole matrix. The starts and the columns are checked.

  The entries of a row may come in any order. If a row names a column more than once, those entries are summed, and the matrix
  then works on a copy; with `LRABOOL` their sum is at most 1. Otherwise the arrays must outlive the matrix. LRA never writes to
  them.

  In a product every process holds all `N` rows of a few vectors. For a very wide matrix on many processes, `MATAIJ` needs less
  memory and communication.

.seealso: `LRADataType`, `LRAMatCreateFromCSC()`, `LRAMatCreateFromArray()`, `MatCreateMPIAIJWithArrays()`
@*/
PetscErrorCode LRAMatCreateFromCSR(MPI_Comm comm, LRADataType type, LRADataType indextype, PetscInt m, PetscInt M, PetscInt N,
                                   const void *start, const void *column, const void *value, Mat *A)
{
  static const int64_t no_rows[] = {0};
  const LRAEntryType  *entry, *index;
  PetscBool            repeats;

  PetscFunctionBegin;
  PetscAssertPointer(type, 2);
  PetscAssertPointer(indextype, 3);
  PetscAssertPointer(A, 10);

  const PetscBool wide = (PetscBool)!strcmp(indextype, LRAINT64);

  PetscCheck(wide || !strcmp(indextype, LRAINT32), comm, PETSC_ERR_ARG_WRONG, "Indices must be int32 or int64, and not %s",
             indextype);
  PetscCall(LRAEntryTypeGet(comm, type, &entry));
  PetscCall(LRAEntryTypeGet(comm, indextype, &index));
  PetscCall(LRASplitRows(comm, &m, &M, N));

  const LRACompressedRows rows = {{m ? start : no_rows, wide}, {column, wide}, entry, value, 0};

  PetscCall(CheckRows(comm, index, &rows, m, N, &repeats));
  PetscCall(LRAMatCreateBare(comm, MATLRACSR, (PetscInt[]){m, PETSC_DECIDE}, (PetscInt[]){M, N}, A));
  PetscCall(SetRows(*A, rows, repeats));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateFromCSC - Wraps compressed sparse columns as a matrix, without a copy

  Collective

  Input Parameters:
+ comm      - the communicator
. type      - the type of the values, such as `LRAFLOAT32`
. indextype - the type of `start` and `row`: `LRAINT32` or `LRAINT64`
. n         - the number of columns that this process has, or `PETSC_DECIDE`
. M         - the number of rows
. N         - the number of columns, or `PETSC_DETERMINE`
. start     - n+1 positions: local column j has the entries from start[j] up to, but without, start[j+1]
. row       - the global row of each entry, counted from 0
- value     - the value of each entry

  Output Parameter:
. A - the matrix

  Level: beginner

  Note:
  The matrix is the virtual transpose of a `MATLRACSR`, and the notes of `LRAMatCreateFromCSR()` hold with rows and columns
  exchanged.

.seealso: `LRADataType`, `LRAMatCreateFromCSR()`, `LRAMatCreateFromArray()`, `MatCreateTranspose()`
@*/
PetscErrorCode LRAMatCreateFromCSC(MPI_Comm comm, LRADataType type, LRADataType indextype, PetscInt n, PetscInt M, PetscInt N,
                                   const void *start, const void *row, const void *value, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(LRAMatCreateFromCSR(comm, type, indextype, n, N, M, start, row, value, A));
  PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
