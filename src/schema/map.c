/* Maps of columns, and applying them to a matrix in memory or to the rows of its right vectors */
#include <lra/private/schema.h>

void LRAColumnMapCreate(PetscInt n, LRAColumnMap *map, LRAFault *fault)
{
  *map = (LRAColumnMap){.source = (PetscInt *)LRAFaultAllocate(fault, n, sizeof(PetscInt))};
  if (map->source) map->count = n;
  for (PetscInt j = 0; j < map->count; j++) map->source[j] = j;
}

void LRAColumnMapClear(LRAColumnMap *map)
{
  free(map->source);
  free(map->flipped);
  free(map->gain);
  free(map->shift);
  *map = (LRAColumnMap){.count = 0};
}

PetscBool LRAColumnMapMoves(const LRAColumnMap *map, PetscInt N)
{
  for (PetscInt j = 0; j < map->count; j++)
    if (map->source[j] != j) return PETSC_TRUE;
  return (PetscBool)(map->source && map->count != N);
}

PetscInt *LRAColumnMapInvert(const LRAColumnMap *map, PetscInt N, LRAFault *fault)
{
  PetscInt *target = (PetscInt *)LRAFaultAllocate(fault, N, sizeof(PetscInt));

  for (PetscInt j = 0; j < N && target; j++) target[j] = -1;
  for (PetscInt j = 0; j < map->count && target; j++)
    if (map->source[j] >= 0) target[map->source[j]] = j;
  return target;
}

void LRAColumnMapNarrow(LRAColumnMap *map, PetscInt n, const PetscInt list[], cJSON *notes, LRAFault *fault)
{
  LRAColumnMap narrow;

  LRANotesChooseColumns(notes, map->count, n, list, fault);
  LRAColumnMapCreate(n, &narrow, fault);
  if (map->gain) narrow.gain = (double *)LRAFaultAllocate(fault, n, sizeof(double));
  for (PetscInt j = 0; j < narrow.count; j++) {
    narrow.source[j] = map->source[list[j]];
    if (narrow.gain) narrow.gain[j] = map->gain[list[j]];
  }
  LRAColumnMapClear(map);
  *map = narrow;
}

PetscErrorCode LRAColsReorderRows(LRACols X, const PetscInt order[])
{
  PetscInt   start, local;
  Vec        old, column;
  IS         from, to;
  VecScatter scatter;

  PetscFunctionBegin;
  if (!order || !X.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetRange(X, &start, &local, NULL));
  PetscCall(BVCreateVec(X.bv, &old));
  PetscCall(ISCreateGeneral(LRAComm(X.bv), local, order + start, PETSC_USE_POINTER, &from));
  PetscCall(ISCreateStride(LRAComm(X.bv), local, start, 1, &to));
  PetscCall(VecScatterCreate(old, from, old, to, &scatter));
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &column));
    PetscCall(VecCopy(column, old));
    PetscCall(VecScatterBegin(scatter, old, column, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, old, column, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(BVRestoreColumn(X.bv, j, &column));
  }
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&from));
  PetscCall(ISDestroy(&to));
  PetscCall(VecDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRecodeRows(LRACols X, const double gain[], const double shift[])
{
  PetscInt first;
  LRABlock x;

  PetscFunctionBegin;
  if (!X.bv || (!gain && !shift)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetRange(X, &first, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  for (PetscInt j = 0; j < x.n; j++)
    for (PetscInt i = 0; i < x.m; i++) {
      if (gain) LRAAt(x, i, j) *= (PetscReal)gain[first + i];
      if (shift) LRAAt(x, i, j) += (PetscReal)shift[first + i];
    }
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mapped copy as it is made */
typedef struct {
  const LRAColumnMap *map;
  const PetscScalar  *fill;
  LRABlock            rows;
} Copy;

static inline PetscScalar Mapped(const Copy *copy, PetscInt j, PetscScalar value)
{
  if (copy->fill && PetscIsNanScalar(value)) return copy->fill[j];
  if (copy->map->gain) value *= (PetscReal)copy->map->gain[j];
  return copy->map->shift ? value + (PetscReal)copy->map->shift[j] : value;
}

static PetscErrorCode CopyPanel(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Copy *copy = (const Copy *)ctx;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < copy->map->count; j++)
    for (PetscInt i = 0; i < panel.m; i++)
      LRAAt(copy->rows, first[0] + i, j) = Mapped(copy, j, LRAAt(panel, i, copy->map->source[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatMapDense(Mat X, const LRAColumnMap *map, const PetscScalar fill[], Mat *Y, LRABlock *rows)
{
  LRAOperator op;
  PetscBool   again;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(LRAComm(X), X->rmap->n, X->rmap->N, map->count, PETSC_FALSE, Y, rows));
  PetscCall(LRAOperatorCreateUnscaled(X, LRA_KERNELS_AUTO, &op));
  PetscCall(LRAOperatorSweepWhole(op, LRA_RIGHT, 0, CopyPanel, &(Copy){map, fill, *rows}));
  PetscCall(LRAOperatorEndPass(op, &again));
  if (op->fault.code) PetscCall(MatDestroy(Y));
  PetscCall(LRAOperatorFinish(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapSparse(Mat X, const Copy *copy, Mat *Y)
{
  const PetscInt m      = X->rmap->n;
  LRAFault       fault  = {0};
  PetscInt      *target = LRAColumnMapInvert(copy->map, X->cmap->N, &fault), *start, *columns;
  PetscScalar   *values;
  MatInfo        info;

  PetscFunctionBegin;
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscCall(MatGetInfo(X, MAT_LOCAL, &info));
  PetscCall(PetscMalloc3(m + 1, &start, (size_t)info.nz_used, &columns, (size_t)info.nz_used, &values));
  start[0] = 0;
  for (PetscInt i = 0, end = 0; i < m; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(X, X->rmap->rstart + i, &count, &column, &value));
    for (PetscInt e = 0; e < count; e++) {
      if (target[column[e]] < 0) continue;
      columns[end]  = target[column[e]];
      values[end++] = Mapped(copy, target[column[e]], value[e]);
    }
    PetscCall(MatRestoreRow(X, X->rmap->rstart + i, &count, &column, &value));
    PetscCall(PetscSortIntWithScalarArray(end - start[i], columns + start[i], values + start[i]));
    start[i + 1] = end;
  }
  PetscCall(MatCreateMPIAIJWithArrays(LRAComm(X), m, PETSC_DECIDE, X->rmap->N, copy->map->count, start, columns, values, Y));
  PetscCall(PetscFree3(start, columns, values));
  free(target);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatMap(Mat X, const LRAColumnMap *map, const PetscScalar fill[], Mat *Y)
{
  LRAOperator op;
  LRABlock    rows;
  Mat         aij;

  PetscFunctionBegin;
  PetscCall(LRAOperatorCreateUnscaled(X, LRA_KERNELS_AUTO, &op));

  const PetscBool sparse = (PetscBool)(op->traits.sparse && !map->shift);

  PetscCall(LRAOperatorDestroy(&op));
  if (sparse) {
    PetscCall(LRAMatConvert(X, MATAIJ, &aij));
    PetscCall(MapSparse(aij, &(Copy){.map = map, .fill = fill}, Y));
    PetscCall(MatDestroy(&aij));
  } else PetscCall(LRAMatMapDense(X, map, fill, Y, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
