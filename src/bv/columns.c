/* Storage of column ranges, and the calls that reach their entries on the host */
#include <lra/private/bvimpl.h>

PetscBool LRAVecTypeOnHost(VecType type)
{
  return (PetscBool)(!strcmp(type, VECSEQ) || !strcmp(type, VECMPI) || !strcmp(type, VECSTANDARD));
}

static PetscErrorCode AdviseHugePages(LRACols X)
{
  LRABlock x;

  PetscFunctionBegin;
  if (X.kernels == LRA_KERNELS_PETSC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetBlockRead(X, &x));
  LRAAdviseHugePages(x.a, (size_t)x.cs * (size_t)x.n * sizeof(PetscScalar));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* n zero columns like the vector `model`. On the route of PETSc's own operations, -lra_bv_type chooses their BV type. */
PetscErrorCode LRAColsCreate(Vec model, PetscInt n, LRAKernelType kernels, LRACols *X)
{
  char     type[64] = BVSVEC;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(VecGetSize(model, &rows));
  PetscCheck((double)rows * (double)n < (double)PETSC_INT_MAX, LRAComm(model), PETSC_ERR_SUP,
             "A basis of %" PetscInt_FMT " x %" PetscInt_FMT
             " entries is too large for PETSc's 32-bit indices; lower the rank, or use a PETSc with 64-bit indices",
             rows, n);
  if (kernels == LRA_KERNELS_PETSC) PetscCall(PetscOptionsGetString(NULL, NULL, "-lra_bv_type", type, sizeof(type), NULL));
  *X = (LRACols){NULL, 0, n, kernels, NULL};
  PetscCall(BVCreate(LRAComm(model), &X->bv));
  PetscCall(BVSetSizesFromVec(X->bv, model, PetscMax(n, 1)));
  PetscCall(BVSetType(X->bv, type));
  PetscCall(AdviseHugePages(*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsCreateLike(LRACols model, PetscInt n, LRACols *X)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(BVCreateVec(model.bv, &v));
  PetscCall(LRAColsCreate(v, n, model.kernels, X));
  PetscCall(VecDestroy(&v));
  X->weight = model.weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsDuplicate(LRACols X, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(LRAColsCreateLike(X, X.n, Y));
  PetscCall(LRAColsCopy(X, *Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves X with a BV of exactly n columns, and keeps those of its columns that fit */
PetscErrorCode LRAColsResize(LRACols *X, PetscInt n)
{
  LRACols  old = *X;
  PetscInt allocated;

  PetscFunctionBegin;
  PetscCall(BVGetSizes(X->bv, NULL, NULL, &allocated));
  X->n = n;
  if (!X->first && allocated == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsCreateLike(old, n, X));
  PetscCall(LRAColsCopy(LRAColsSub(old, 0, PetscMin(n, old.n)), LRAColsSub(*X, 0, PetscMin(n, old.n))));
  PetscCall(LRAColsDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsDestroy(LRACols *X)
{
  PetscFunctionBegin;
  PetscCall(BVDestroy(&X->bv));
  X->first = X->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows the active columns of a user's BV */
PetscErrorCode LRAColsFromBV(BV bv, LRACols *X)
{
  PetscInt  first, end;
  PetscBool contiguous;
  Vec       v;
  VecType   type;

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(BVGetActiveColumns(bv, &first, &end));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)bv, &contiguous, BVSVEC, BVMAT, BVCONTIGUOUS, ""));
  PetscCall(BVCreateVec(bv, &v));
  PetscCall(VecGetType(v, &type));
  *X = (LRACols){bv, first, end - first, contiguous && LRAVecTypeOnHost(type) ? LRA_KERNELS_AUTO : LRA_KERNELS_PETSC, NULL};
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first local row, the number of local rows and the global number; each may be NULL */
PetscErrorCode LRAColsGetRange(LRACols X, PetscInt *start, PetscInt *local, PetscInt *global)
{
  PetscFunctionBegin;
  PetscCall(BVGetSizes(X.bv, local, global, NULL));
  if (start) PetscCall(LRABVGetRowStart(X.bv, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrapArray(LRACols X, const PetscScalar *array, LRABlock *x)
{
  PetscInt rows, ld, constraints;

  PetscFunctionBegin;
  PetscCall(BVGetSizes(X.bv, &rows, NULL, NULL));
  PetscCall(LRABVGetLeadingDimension(X.bv, &ld));
  PetscCall(BVGetNumConstraints(X.bv, &constraints));
  *x = LRABlockColumns(LRABlockWrap(array, rows, 0, ld), constraints + X.first, X.n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscScalar *UnwrapArray(LRACols X, LRABlock *x)
{
  PetscInt constraints = 0;

  (void)BVGetNumConstraints(X.bv, &constraints);
  return x->m && x->n ? x->a - (constraints + X.first) * x->cs : x->a;
}

/* The local rows on the host. For columns on a device, this and the next three calls move them. */
PetscErrorCode LRAColsGetBlock(LRACols X, LRABlock *x)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(BVGetArray(X.bv, &array));
  PetscCall(WrapArray(X, array, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRestoreBlock(LRACols X, LRABlock *x)
{
  PetscScalar *array = (PetscScalar *)UnwrapArray(X, x);

  PetscFunctionBegin;
  PetscCall(BVRestoreArray(X.bv, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsGetBlockRead(LRACols X, LRABlock *x)
{
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(BVGetArrayRead(X.bv, &array));
  PetscCall(WrapArray(X, array, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRestoreBlockRead(LRACols X, LRABlock *x)
{
  const PetscScalar *array = UnwrapArray(X, x);

  PetscFunctionBegin;
  PetscCall(BVRestoreArrayRead(X.bv, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates, on every process, a copy of the n listed rows, or of the first n if there is no list */
PetscErrorCode LRAColsGatherRows(LRACols X, PetscInt n, const PetscInt *rows, LRABlock *B)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRABlockCreate(n, X.n, B));
  PetscCall(LRAColsGetBlockRead(X, &x));
  for (PetscInt j = 0; j < X.n; j++)
    for (PetscInt i = 0; i < n; i++) {
      const PetscInt row = (rows ? rows[i] : i) - start;

      if (row >= 0 && row < x.m) LRAAt(*B, i, j) = LRAAt(x, row, j);
    }
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(LRABlockSum(LRAComm(X.bv), *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates all of X on every process: for the short side only */
PetscErrorCode LRAColsGather(LRACols X, LRABlock *B)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, NULL, NULL, &rows));
  PetscCall(LRAColsGatherRows(X, rows, NULL, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = B, which every process holds whole */
PetscErrorCode LRAColsScatter(LRABlock B, LRACols X)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  LRABlockCopy(LRABlockRows(B, start, x.m), x);
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column j becomes the unit vector number index[j], or first+j if there is no list */
PetscErrorCode LRAColsSetUnit(LRACols X, PetscInt first, const PetscInt *index)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  LRABlockZero(x);
  for (PetscInt j = 0; j < X.n; j++) {
    const PetscInt row = (index ? index[j] : first + j) - start;

    if (row >= 0 && row < x.m) LRAAt(x, row, j) = 1;
  }
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X becomes the columns from `column` on of a standard normal matrix */
PetscErrorCode LRAColsSetRandom(LRACols X, LRARandom random, PetscInt column)
{
  LRABlock x;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  if (X.kernels == LRA_KERNELS_PETSC) {
    for (PetscInt j = 0; j < X.n; j++) {
      Vec v;

      PetscCall(BVGetColumn(X.bv, X.first + j, &v));
      PetscCall(LRAVecSetRandom(v, random, column + j));
      PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetBlock(X, &x));
  LRARandomNormal(random, start, column, x.m, x.n, 1, x.a, 1, x.cs);
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRABVSetRandomNormal - Fills the active columns with standard normal numbers

  Logically Collective

  Input Parameters:
+ bv   - the basis vectors
- seed - selects the numbers, which otherwise depend only on the global row and the column

  Level: intermediate
@*/
PetscErrorCode LRABVSetRandomNormal(BV bv, PetscInt64 seed)
{
  LRACols X;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(bv, BV_CLASSID, 1);
  PetscCall(LRAColsFromBV(bv, &X));
  PetscCall(LRAColsSetRandom(X, (LRARandom){(uint64_t)seed, LRA_STREAM_SKETCH}, X.first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For real columns, by reductions that run wherever they are */
static PetscErrorCode SignsByVec(LRACols X, PetscScalar *factor)
{
  PetscInt  row[2];
  PetscReal most, least;
  Vec       v;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < X.n; j++) {
    PetscCall(BVGetColumn(X.bv, X.first + j, &v));
    PetscCall(VecMax(v, &row[0], &most));
    PetscCall(VecMin(v, &row[1], &least));
    PetscCall(BVRestoreColumn(X.bv, X.first + j, &v));
    factor[j] = (PetscAbsReal(most + least) < 128 * LRA_EPS * most ? row[0] < row[1] : most > -least) ? 1 : -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each column, the unit factor that would make its largest entry real and positive. Near-ties go to the first row. */
PetscErrorCode LRAColsFixSigns(LRACols X, PetscScalar *factor)
{
  const MPI_Comm comm = LRAComm(X.bv);
  LRABlock       x;
  PetscReal     *largest;
  PetscInt       start, *row;

  PetscFunctionBegin;
  if (X.kernels == LRA_KERNELS_PETSC && !PetscDefined(USE_COMPLEX)) {
    PetscCall(SignsByVec(X, factor));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(PetscCalloc2(X.n, &largest, X.n, &row));
  PetscCall(LRAColsGetBlockRead(X, &x));
  for (PetscInt j = 0; j < X.n; j++)
    for (PetscInt i = 0; i < x.m; i++) largest[j] = PetscMax(largest[j], LRAAbsSquared(LRAAt(x, i, j)));
  PetscCall(LRAAllreduce(comm, MPIU_MAX, MPIU_REAL, X.n, largest));
  for (PetscInt j = 0; j < X.n; j++) {
    PetscInt i = 0;

    while (i < x.m && LRAAbsSquared(LRAAt(x, i, j)) < (1 - 256 * LRA_EPS) * largest[j]) i++;
    row[j] = i < x.m ? start + i : PETSC_INT_MAX;
  }
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPIU_INT, X.n, row));
  for (PetscInt j = 0; j < X.n; j++)
    factor[j] = row[j] >= start && row[j] - start < x.m ? PetscConj(LRAAt(x, row[j] - start, j)) : 0;
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(LRABlockSum(comm, LRABlockWrap(factor, X.n, 1, X.n)));
  for (PetscInt j = 0; j < X.n; j++) factor[j] = factor[j] == (PetscScalar)0 ? 1 : factor[j] / PetscAbsScalar(factor[j]);
  PetscCall(PetscFree2(largest, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsSetConstant(LRACols X, PetscScalar value)
{
  Vec v;

  PetscFunctionBegin;
  for (PetscInt j = X.first; j < X.first + X.n; j++) {
    PetscCall(BVGetColumn(X.bv, j, &v));
    PetscCall(VecSet(v, value));
    PetscCall(BVRestoreColumn(X.bv, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsConjugate(LRACols X)
{
  Vec v;

  PetscFunctionBegin;
  for (PetscInt j = X.first; j < X.first + X.n && PetscDefined(USE_COMPLEX); j++) {
    PetscCall(BVGetColumn(X.bv, j, &v));
    PetscCall(VecConjugate(v));
    PetscCall(BVRestoreColumn(X.bv, j, &v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* n zero columns on the host, with m local rows or PETSC_DECIDE */
PetscErrorCode LRAColsCreateWithSize(MPI_Comm comm, PetscInt m, PetscInt M, PetscInt n, LRACols *X)
{
  Vec model;

  PetscFunctionBegin;
  PetscCall(VecCreate(comm, &model));
  PetscCall(VecSetSizes(model, m, M));
  PetscCall(VecSetType(model, VECSTANDARD));
  PetscCall(LRAColsCreate(model, n, LRA_KERNELS_AUTO, X));
  PetscCall(VecDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
