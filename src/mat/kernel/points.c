/* The points of a kernel matrix: reading them, sending them, and their arithmetic */
#include "kernel.h"

#define READ_ENTRIES  (1 << 16) /* of a panel of the matrix of points */
#define STRIP         1024      /* coordinates of the centre that are converted at a time */
#define CENTER_POINTS 1024      /* whose mean is the centre */

static PetscErrorCode Create(LRAIndices range, PetscInt dimension, const LRAEntryType *type, LRAPoints **points)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(points));
  **points = (LRAPoints){1, range, dimension, type, NULL};
  PetscCall(LRAScratchGet((size_t)range.n * LRAPointBytes(*points), &(*points)->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsDestroy(LRAPoints **points)
{
  PetscFunctionBegin;
  if (*points && --(*points)->references == 0) {
    PetscCall(LRAScratchRestore(&(*points)->coordinates));
    PetscCall(PetscFree(*points));
  }
  *points = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRAOperator op;
  LRAPoints  *points;
  int         rounded; /* a coordinate does not fit the type of the points */
} Reading;

/* These store one real point, and return whether a coordinate had to be rounded, or is not finite */
LRA_VECTORIZED static int NarrowToBytes(PetscInt d, const PetscScalar from[restrict], uint8_t to[restrict])
{
  int rounded = 0;

  for (PetscInt p = 0; p < d; p++) {
    const double x = (double)PetscRealPart(from[p]), shifted = x + 0x1.8p52; /* which has a small integer in its last bits */
    uint64_t     bits;

    memcpy(&bits, &shifted, sizeof(bits));
    to[p] = (uint8_t)bits;
    rounded |= (double)(int32_t)(bits & UINT8_MAX) != x;
  }
  return rounded;
}

LRA_VECTORIZED static int NarrowToFloats(PetscInt d, const PetscScalar from[restrict], float to[restrict])
{
  int rounded = 0;

  for (PetscInt p = 0; p < d; p++) {
    to[p] = (float)PetscRealPart(from[p]);
    rounded |= to[p] - PetscRealPart(from[p]) != 0;
  }
  return rounded;
}

/* A coordinate that is not finite fits no narrow type, and is found when the points are read as scalars */
static PetscErrorCode VisitRows(void *ctx, LRABlock rows, const PetscInt first[2])
{
  Reading        *reading = (Reading *)ctx;
  const LRAPoints some    = LRAPointsSub(reading->points, first[0], rows.m);
  LRABlock        points = LRABlockT(rows), copy = {0};

  PetscFunctionBegin;
  if (some.type == LRAEntryReal()) {
    if (PetscIsInfReal(LRABlockMax(rows)))
      LRAFaultSet(&reading->op->fault, PETSC_ERR_FP, "A point has a coordinate that is NaN or infinite");
    LRABlockCopy(points, LRABlockWrap((PetscScalar *)some.coordinates, rows.n, rows.m, rows.n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!reading->rounded && points.rs != 1) {
    PetscCall(LRABlockDuplicate(points, &copy));
    points = copy;
  }
  for (PetscInt i = 0; i < rows.m && !reading->rounded; i++) {
    void *const to = LRAPointsSub(&some, i, 1).coordinates;

    if (some.type->native == LRA_NATIVE_UINT8) reading->rounded = NarrowToBytes(rows.n, &LRAAt(points, 0, i), to);
    else reading->rounded = NarrowToFloats(rows.n, &LRAAt(points, 0, i), to);
  }
  PetscCall(LRABlockDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const LRAEntryType *type, Reading *reading)
{
  const LRAOperator op    = reading->op;
  const PetscLayout rows  = op->layout[LRA_LEFT];
  const PetscInt    width = op->size[LRA_RIGHT];

  PetscFunctionBegin;
  reading->rounded = 0;
  PetscCall(LRAPointsDestroy(&reading->points));
  PetscCall(Create((LRAIndices){rows->n, rows->rstart, NULL}, width * LRA_REALS, type, &reading->points));
  PetscCall(LRAOperatorSweepWhole(op, LRA_RIGHT, PetscMax(1, READ_ENTRIES / width), VisitRows, reading));
  PetscCall(LRAAllreduce(op->comm, MPI_MAX, MPI_INT, 1, &reading->rounded));
  PetscCall(LRAFaultShare(op->comm, &op->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsRead(Mat X, PetscBool may_narrow, LRAPoints **points)
{
  const double        bytes   = (double)X->rmap->n * (double)X->cmap->N * sizeof(PetscScalar);
  const LRAEntryType *types[] = {LRAEntryTypeFind(LRAUINT8), LRAEntryTypeFind(LRAFLOAT32), LRAEntryReal()};
  Reading             reading = {.rounded = 1};

  PetscFunctionBegin;
  PetscCheck(X->rmap->N > 0 && X->cmap->N > 0, LRAComm(X), PETSC_ERR_ARG_SIZ, "There are no points");
  PetscCall(LRACheckMemory(LRAComm(X), bytes, "A copy of the points", "use more nodes"));
  PetscCall(LRAOperatorCreateUnscaled(X, LRA_KERNELS_AUTO, &reading.op));
  for (int t = may_narrow && !PetscDefined(USE_COMPLEX) ? 0 : 2; reading.rounded && !reading.op->fault.code; t++)
    PetscCall(Read(types[t], &reading));
  if (reading.op->fault.code) PetscCall(LRAPointsDestroy(&reading.points));
  *points = reading.points;
  PetscCall(LRAOperatorFinish(&reading.op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static MPI_Datatype TypeOf(const LRAPoints *points)
{
  if (points->type == LRAEntryReal()) return MPIU_REAL;
  return points->type->native == LRA_NATIVE_UINT8 ? MPI_UNSIGNED_CHAR : MPI_FLOAT;
}

PetscErrorCode LRAPointsFetch(LRAPoints *owned, PetscLayout layout, LRAIndices range, LRAPoints **points)
{
  LRAExchange exchange;

  PetscFunctionBegin;
  PetscCall(LRAExchangeCreate(layout, range, &exchange));
  if (exchange.kind == LRA_EXCHANGE_NONE) {
    owned->references++;
    *points = owned;
  } else {
    PetscCall(
        LRACheckMemory(layout->comm, (double)range.n * (double)LRAPointBytes(owned), "A block of the points", "use more nodes"));
    PetscCall(Create(range, owned->dimension, owned->type, points));
    PetscCall(LRAExchangeSpreadRows(&exchange, TypeOf(owned), owned->dimension, owned->coordinates, (*points)->coordinates));
  }
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsSelect(const LRAPoints *from, LRAIndices wanted, LRAPoints **points)
{
  const size_t bytes = LRAPointBytes(from);

  PetscFunctionBegin;
  PetscCall(Create((LRAIndices){wanted.n, 0, NULL}, from->dimension, from->type, points));
  for (PetscInt j = 0; j < wanted.n; j++) {
    const PetscInt position = LRAIndex(wanted, j) - from->range.start;
    void *const    to       = LRAPointsSub(*points, j, 1).coordinates;

    if (position >= 0 && position < from->range.n) memcpy(to, LRAPointsSub(from, position, 1).coordinates, bytes);
    else memset(to, 0, bytes);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsGather(MPI_Comm comm, const LRAKernel *kernel, LRAIndices wanted, LRAPoints **points)
{
  const LRAPoints *all = kernel->points[LRA_RIGHT];

  PetscFunctionBegin;
  if (all->range.n == kernel->columns && kernel->columns > 1) { /* then every process has them all */
    PetscCall(LRAPointsSelect(all, wanted, points));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const LRAPoints share = LRAPointsSub(all, 0, kernel->speaks ? all->range.n : 0);

  PetscCall(LRAPointsSelect(&share, wanted, points));
  PetscCall(LRAAllreduce(comm, MPI_SUM, TypeOf(all), (PetscInt64)wanted.n * all->dimension, (*points)->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Centres one point, which may be in place, and returns its squared norm */
#define DEFINE_CENTER(Name, From, To)                                                                                            \
  LRA_VECTORIZED static To Name(PetscInt d, const From point[], const From center[], To centered[])                              \
  {                                                                                                                              \
    To square = 0;                                                                                                               \
                                                                                                                                 \
    LRA_OMP(simd simdlen(16) reduction(+ : square))                                                                              \
    for (PetscInt p = 0; p < d; p++) {                                                                                           \
      centered[p] = (To)(point[p] - center[p]);                                                                                  \
      square += centered[p] * centered[p];                                                                                       \
    }                                                                                                                            \
    return square;                                                                                                               \
  }

DEFINE_CENTER(CenterSingle, float, float)
DEFINE_CENTER(CenterToSingle, PetscReal, float)
DEFINE_CENTER(CenterWorking, PetscReal, PetscReal)

static void CenterNarrow(const LRAPoints *points, const PetscReal center[], float centered[], float squares[])
{
  const PetscInt d = points->dimension;
  float          strip[STRIP];

  memset(squares, 0, sizeof(float) * (size_t)points->range.n);
  for (PetscInt first = 0, count; first < d; first += count) {
    count = PetscMin(STRIP, d - first);
    for (PetscInt p = 0; p < count; p++) strip[p] = (float)center[first + p];
    for (PetscInt i = 0; i < points->range.n; i++) {
      const PetscInt64 at = (PetscInt64)i * d + first;

      points->type->unpack_single(points->coordinates, at, 1, count, centered + at);
      squares[i] += CenterSingle(count, centered + at, strip, centered + at);
    }
  }
}

void LRAPointsCenter(const LRAPoints *points, const PetscReal center[], PetscBool single, void *centered, void *squares)
{
  const PetscInt d = points->dimension;

  if (single && points->type != LRAEntryReal()) {
    CenterNarrow(points, center, centered, squares);
    return;
  }
  for (PetscInt i = 0; i < points->range.n; i++) {
    const PetscInt64 at = (PetscInt64)i * d;

    if (single) ((float *)squares)[i] = CenterToSingle(d, (PetscReal *)points->coordinates + at, center, (float *)centered + at);
    else {
      points->type->unpack(points->coordinates, at, 1, d, (PetscReal *)centered + at);
      ((PetscReal *)squares)[i] = CenterWorking(d, (PetscReal *)centered + at, center, (PetscReal *)centered + at);
    }
  }
}

/*
  The mean of evenly spaced points serves. That of narrow points is rounded to a float, so that single precision subtracts it as
  working precision does.
*/
PetscErrorCode LRAPointsGetCenter(MPI_Comm comm, const LRAPoints *owned, PetscInt total, PetscReal center[])
{
  const PetscInt d = owned->dimension, count = PetscMin(total, CENTER_POINTS);
  PetscReal     *point;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(d, &point));
  PetscCall(PetscArrayzero(center, d));
  for (PetscInt j = 0; j < count; j++) {
    const PetscInt i = LRASplit(total, j, count) - owned->range.start;

    if (i < 0 || i >= owned->range.n) continue;
    owned->type->unpack(owned->coordinates, (PetscInt64)i * d, 1, d, point);
    for (PetscInt p = 0; p < d; p++) center[p] += point[p] / (PetscReal)count;
  }
  PetscCall(LRAAllreduce(comm, MPIU_SUM, MPIU_REAL, d, center));
  for (PetscInt p = 0; p < d && owned->type != LRAEntryReal(); p++) center[p] = (float)center[p];
  PetscCall(PetscFree(point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsEnclose(const LRAPoints *points, const PetscReal center[], PetscReal *radius)
{
  PetscReal *centered, square, largest = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(points->dimension, &centered));
  for (PetscInt i = 0; i < points->range.n; i++) {
    const LRAPoints point = LRAPointsSub(points, i, 1);

    LRAPointsCenter(&point, center, PETSC_FALSE, centered, &square);
    largest = PetscMax(largest, square);
  }
  *radius = PetscMax(*radius, PetscSqrtReal(largest));
  PetscCall(PetscFree(centered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LRAKernelDistance(LRAKernelFunctionType type, PetscInt d, const PetscScalar x[], const PetscScalar y[])
{
  PetscReal sum = 0;

  if (type == LRA_KERNEL_FUNCTION_RBF) {
    LRA_OMP(simd reduction(+ : sum))
    for (PetscInt p = 0; p < d; p++) sum += LRAAbsSquared(x[p] - y[p]);
  } else {
    LRA_OMP(simd reduction(+ : sum))
    for (PetscInt p = 0; p < d; p++) sum += PetscAbsScalar(x[p] - y[p]);
  }
  return sum;
}
