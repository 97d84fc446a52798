/* Matrices that wrap arrays of every type and order give what the same numbers give as scalars */
#include "../arrays.h"
#include "../lra/standard.h"

/* The products with a block, against those of the entries */
static PetscErrorCode CheckProducts(Mat A, LRABlock B, LRAKernelType kernels)
{
  const PetscReal limit = 20 * EPS * LRABlockNorm(B);
  LRACols         X[2], Z;
  LRABlock        x, y, z;
  PetscReal       distance;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateWithSize(WORLD, A->cmap->n, B.n, 5, &X[LRA_RIGHT]));
  PetscCall(LRAColsCreateWithSize(WORLD, A->rmap->n, B.m, 5, &X[LRA_LEFT]));
  PetscCall(LRAColsCreateLike(X[LRA_RIGHT], 5, &Z));
  PetscCall(CreateRandom(B.n, 5, &x));
  PetscCall(LRAColsScatter(x, X[LRA_RIGHT]));
  PetscCall(LRAMatBlockMult(A, kernels, X[LRA_RIGHT].bv, X[LRA_LEFT].bv));
  PetscCall(LRAColsGather(X[LRA_LEFT], &y));
  PetscCall(Distance(y, B, x, &distance));
  ExpectBelow(distance, limit * LRABlockNorm(x));
  for (PetscInt fused = 0; fused < 2; fused++) {
    if (fused) PetscCall(LRAMatBlockMultNormal(A, kernels, X[LRA_RIGHT].bv, Z.bv));
    else PetscCall(LRAMatBlockMultHermitianTranspose(A, kernels, X[LRA_LEFT].bv, Z.bv));
    PetscCall(LRAColsGather(Z, &z));
    PetscCall(Distance(z, LRABlockH(B), y, &distance));
    ExpectBelow(distance, limit * LRABlockNorm(y));
    PetscCall(LRABlockDestroy(&z));
    PetscCall(LRAColsSetConstant(Z, 1));
  }
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&X[side]));
  PetscCall(LRAColsDestroy(&Z));
  PetscCall(LRABlockDestroy(&x));
  PetscCall(LRABlockDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCopy(Mat A, LRABlock B, MatType type)
{
  PetscBool same;
  LRABlock  entries;
  Mat       copy;

  PetscFunctionBegin;
  PetscCall(LRAMatConvert(A, type, &copy));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)copy, &same, MATSEQDENSE, MATMPIDENSE, ""));
  Expect(same == !strcmp(type, MATDENSE), "%s: the copy is not of type %s", situation, type);
  PetscCall(GatherMat(copy, &entries));
  LRABlockAdd(-1, B, 1, entries);
  ExpectBelow(LRABlockMax(entries), 0);
  PetscCall(LRABlockDestroy(&entries));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next solver type that accepts the storage gives the values and the error that it gives for scalars. Destroys A. */
static PetscErrorCode Check(Mat *A, LRABlock B, Storage storage)
{
  static PetscInt type;
  const PetscInt  pca = Draw(3);
  PetscReal       truth[2];
  LRABlock        standard;
  Mat             scalars;
  LRA             lra[2];

  PetscFunctionBegin;
  do type = (type + 1) % COUNT(types);
  while (!Accepts(type, storage, PETSC_FALSE));
  (void)snprintf(situation + strlen(situation), 100, ", %s, PCA %d", types[type], (int)pca);
  PetscCall(CheckProducts(*A, B, LRA_KERNELS_AUTO));
  PetscCall(CheckProducts(*A, B, Draw(2) ? LRA_KERNELS_BLAS : LRA_KERNELS_PETSC));
  PetscCall(CheckCopy(*A, B, Draw(2) ? MATDENSE : MATAIJ));
  PetscCall(LRABlockDuplicate(B, &standard));
  if (pca) Standardize(standard, (PetscBool)(pca > 1));
  PetscCall(Distribute(WORLD, B, storage, &scalars));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(Solve(WORLD, i ? *A : scalars, &lra[i], "-lra_type %s -lra_rank 6 -lra_center %d -lra_scale %d", types[type],
                    pca > 0, pca > 1));
    PetscCall(CheckResult(lra[i], standard, &truth[i]));
  }
  /* Scaled columns tie in norm, so rounding picks the pivots */
  if (pca < 2 || !strstr(types[type], "qr")) {
    PetscCall(CheckValues(lra[1], lra[0]->result.factors.s, 2 * LRA_DEFAULT_TOL));
    ExpectBelow(PetscAbsReal(truth[1] - truth[0]), 2 * LRA_DEFAULT_TOL);
  }
  for (PetscInt i = 0; i < 2; i++) PetscCall(LRADestroy(&lra[i]));
  PetscCall(LRABlockDestroy(&standard));
  PetscCall(MatDestroy(&scalars));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This process's share of the rows of B, compressed, or of its columns */
static PetscErrorCode CreateCompressed(LRABlock B, const EntryType *type, PetscBool wide, PetscBool columns, Mat *A)
{
  const LRABlock    lines = columns ? LRABlockT(B) : B;
  const LRADataType index = wide ? LRAINT64 : LRAINT32;
  const size_t      room  = (size_t)(B.m * B.n + 1) * 16;
  PetscInt          first, count, stored = 0;
  char             *start;

  PetscFunctionBegin;
  PetscCall(ShareLines(WORLD, lines.m, &first, &count));
  PetscCall(LRAScratchGet(3 * room, &start));

  char *inner = start + room, *value = inner + room;

  for (PetscInt i = 0; i <= count; i++) {
    StoreEntry(FindEntryType(index), (PetscReal)stored, start, i);
    for (PetscInt j = lines.n - 1; j >= 0 && i < count; j--) { /* in any order */
      if (LRAAt(lines, first + i, j) == (PetscScalar)0) continue;
      StoreEntry(FindEntryType(index), (PetscReal)j, inner, stored);
      StoreEntry(type, LRAAt(lines, first + i, j), value, stored++);
    }
  }
  if (columns) PetscCall(LRAMatCreateFromCSC(WORLD, type->name, index, count, B.m, B.n, start, inner, value, A));
  else PetscCall(LRAMatCreateFromCSR(WORLD, type->name, index, count, B.m, B.n, start, inner, value, A));
  PetscCall(LRAScratchGive(start, (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneType(const EntryType *type)
{
  LRABlock B;
  Mat      A;

  PetscFunctionBegin;
  for (Order order = C_ORDER; order < ORDERS + 2; order++) {
    PetscCall(CreateRandom(9 + Draw(70), 9 + Draw(70), &B));
    for (PetscInt e = 0; e < B.m * B.n && order >= ORDERS; e++)
      if (Draw(3)) B.a[e] = 0;
    RoundToType(type, B);
    Describe("%s, order %d, %d x %d", type->name, (int)order, (int)B.m, (int)B.n);
    if (order < ORDERS) PetscCall(DistributeArray(WORLD, B, type, order, &A));
    else PetscCall(CreateCompressed(B, type, (PetscBool)Draw(2), (PetscBool)(order > ORDERS), &A));
    PetscCall(Check(&A, B, order < ORDERS ? DENSE : SPARSE));
    PetscCall(LRABlockDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscInt first, count;
  LRABlock rows;
  Mat      A;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < COUNT(entry_types); t++) PetscCall(OneType(&entry_types[t]));
  Describe("scalars in C order");
  PetscCall(CreateRandom(20, 31, &rows));
  PetscCall(ShareLines(WORLD, rows.n, &first, &count));
  PetscCall(LRAMatCreateFromArray(WORLD, LRASCALAR, count, rows.n, rows.m, rows.m, 1, rows.a + first * rows.m, &A));
  PetscCall(Check(&A, LRABlockT(rows), DENSE));
  PetscCall(LRABlockDestroy(&rows));
  Describe("refusals");
  ExpectError(PETSC_ERR_ARG_UNKNOWN_TYPE, LRAMatCreateFromArray(WORLD, "float8", 1, PETSC_DETERMINE, 1, 1, 1, "1", &A));
  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, LRAMatCreateFromCSR(WORLD, LRAFLOAT32, LRAINT32, 1, PETSC_DETERMINE, 2, (int32_t[]){0, 1},
                                                            (int32_t[]){2}, (float[]){1}, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 3}}
    output_file: ../output/empty.out

TEST*/
