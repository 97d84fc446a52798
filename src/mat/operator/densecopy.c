/* A dense copy of an operator, and the walk over its whole rows or columns, which may need one */
#include <lra/private/mat/storage.h>

typedef struct {
  LRASide     side;
  LRAVisitor *visit;
  void       *ctx;
} WholeRows;

static PetscErrorCode VisitAsRows(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const WholeRows *rows     = (const WholeRows *)ctx;
  const PetscInt   where[2] = {first[LRAOther(rows->side)], 0};

  PetscFunctionBegin;
  PetscCall(rows->visit(rows->ctx, rows->side == LRA_RIGHT ? panel : LRABlockH(panel), where));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForCopy(void *ctx, LRABlock rows, const PetscInt first[2])
{
  PetscFunctionBegin;
  LRABlockCopy(rows, LRABlockRows(*(const LRABlock *)ctx, first[0], rows.m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountOf(PetscLayout layout, PetscMPIInt process)
{
  return layout->range[process + 1] - layout->range[process];
}

/* Whether the processes hold whole lines across the wanted ones, and MPI can count their shares */
static PetscBool CanTranspose(LRAOperator op, LRASide side)
{
  if (!op->traits.dense || op->weight || !LRAOperatorHoldsLines(op, LRAOther(side))) return PETSC_FALSE;
  for (LRASide s = LRA_LEFT; s <= LRA_RIGHT; s++)
    for (PetscMPIInt p = 0; p < op->layout[s]->size; p++)
      if ((double)CountOf(op->layout[s], p) * (double)op->size[LRAOther(s)] > INT32_MAX) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* y = this process's rows of the adjoint of a matrix, of which `mine` has its rows. Each entry is sent once. */
static PetscErrorCode Transpose(PetscLayout rows, PetscLayout columns, LRABlock mine, LRABlock y)
{
  const PetscMPIInt size = rows->size;
  PetscMPIInt      *sent, *from, *received, *to;
  LRABlock          arrived;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(size, &sent, size, &from, size, &received, size, &to));
  for (PetscMPIInt p = 0; p < size; p++) {
    sent[p]     = (PetscMPIInt)(rows->n * CountOf(columns, p));
    from[p]     = (PetscMPIInt)(rows->n * columns->range[p]);
    received[p] = (PetscMPIInt)(CountOf(rows, p) * columns->n);
    to[p]       = (PetscMPIInt)(rows->range[p] * columns->n);
  }
  PetscCall(LRABlockAllocate(y.m, y.n, &arrived));
  PetscCallMPI(MPI_Alltoallv(mine.a, sent, from, MPIU_SCALAR, arrived.a, received, to, MPIU_SCALAR, rows->comm));
  for (PetscMPIInt p = 0; p < size; p++) {
    const PetscInt m = CountOf(rows, p);

    if (received[p]) LRABlockCopy(LRABlockH(LRABlockWrap(arrived.a + to[p], m, y.m, m)), LRABlockColumns(y, rows->range[p], m));
  }
  PetscCall(LRABlockDestroy(&arrived));
  PetscCall(PetscFree4(sent, from, received, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyByTransposition(LRAOperator op, LRASide side, LRACols Y)
{
  const LRASide other = LRAOther(side);
  LRABlock      mine, y;

  PetscFunctionBegin;
  PetscCall(LRAOperatorMeasure(op));
  PetscCall(LRABlockCreate(op->layout[side]->n, op->size[other], &mine));
  PetscCall(LRAOperatorSweep(op, other, 0, VisitAsRows, &(WholeRows){other, VisitForCopy, &mine}));
  PetscCall(LRAOperatorShareFault(op));
  PetscCall(LRAColsGetBlock(Y, &y));
  if (!op->fault.code) PetscCall(Transpose(op->layout[side], op->layout[other], mine, y));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscCall(LRABlockDestroy(&mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorGetDense(LRAOperator op, LRASide side, LRACols *Y)
{
  const double bytes = (double)op->layout[LRAOther(side)]->n * (double)op->size[side] * sizeof(PetscScalar);

  PetscFunctionBegin;
  PetscCall(LRACheckMemory(op->comm, 2 * bytes, "A dense copy of the matrix",
                           "choose a type that needs only products, such as krylov or rqrcp"));
  PetscCall(LRAOperatorCreateCols(op, LRAOther(side), op->size[side], Y));
  if (!LRAOperatorHoldsLines(op, side) && CanTranspose(op, side)) PetscCall(CopyByTransposition(op, side, *Y));
  else PetscCall(LRAOperatorGetLines(op, side, (LRAIndices){op->size[side], 0, NULL}, *Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorSweepWhole(LRAOperator op, LRASide side, PetscInt height, LRAVisitor *visit, void *ctx)
{
  LRACols  copy;
  LRABlock rows;

  PetscFunctionBegin;
  if (op->traits.dense && LRAOperatorHoldsLines(op, side)) {
    PetscCall(LRAOperatorSweep(op, side, height, VisitAsRows, &(WholeRows){side, visit, ctx}));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscInfo(op->A, "The storage does not hold whole dense rows, so a dense copy is made\n"));
  PetscCall(LRAOperatorGetDense(op, side, &copy));
  PetscCall(LRAColsGetBlockRead(copy, &rows));
  if (!height) height = rows.m;
  for (PetscInt i = 0, count; i < rows.m; i += count) {
    count = PetscMin(height, rows.m - i);
    PetscCall(visit(ctx, LRABlockRows(rows, i, count), (PetscInt[]){i, 0}));
  }
  PetscCall(LRAColsRestoreBlockRead(copy, &rows));
  PetscCall(LRAColsDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
