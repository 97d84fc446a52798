/* The points of a kernel matrix: reading them, sending them, and their arithmetic */
#include "kernel.h"

#define READ_ENTRIES (1 << 16) /* of a panel of the matrix of points */

static PetscErrorCode Create(LRAIndices range, PetscInt dimension, PetscBool narrow, LRAPoints **points)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(points));
  **points = (LRAPoints){1, range, dimension, narrow, NULL};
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
  int         rounded; /* a coordinate does not fit a float */
} Reading;

/* Returns whether a coordinate had to be rounded */
LRA_VECTORIZED static int Narrow(PetscInt n, const PetscScalar *restrict from, PetscInt64 stride, float *restrict to)
{
  int rounded = 0;

  LRA_OMP(simd reduction(| : rounded))
  for (PetscInt p = 0; p < n; p++) {
    to[p] = (float)PetscRealPart(from[p * stride]);
    rounded |= to[p] != PetscRealPart(from[p * stride]);
  }
  return rounded;
}

static PetscErrorCode VisitRows(void *ctx, LRABlock rows, const PetscInt first[2])
{
  Reading        *reading = (Reading *)ctx;
  const LRAPoints some    = LRAPointsSub(reading->points, first[0], rows.m);

  PetscFunctionBegin;
  if (reading->rounded) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscIsInfReal(LRABlockMax(rows)))
    LRAFaultSet(&reading->op->fault, PETSC_ERR_FP, "A point has a coordinate that is NaN or infinite");
  if (!some.narrow) LRABlockCopy(LRABlockT(rows), LRABlockWrap((PetscScalar *)some.coordinates, rows.n, rows.m, rows.n));
  for (PetscInt i = 0; i < rows.m && some.narrow; i++)
    reading->rounded |= Narrow(rows.n, &LRAAt(rows, i, 0), rows.cs, (float *)some.coordinates + (size_t)i * (size_t)rows.n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(PetscBool narrow, Reading *reading)
{
  const LRAOperator op    = reading->op;
  const PetscLayout rows  = op->layout[LRA_LEFT];
  const PetscInt    width = op->size[LRA_RIGHT];

  PetscFunctionBegin;
  reading->rounded = 0;
  PetscCall(LRAPointsDestroy(&reading->points));
  PetscCall(Create((LRAIndices){rows->n, rows->rstart, NULL}, width * LRA_REALS, narrow, &reading->points));
  PetscCall(LRAOperatorSweepWhole(op, LRA_RIGHT, PetscMax(1, READ_ENTRIES / width), VisitRows, reading));
  PetscCall(LRAAllreduce(op->comm, MPI_MAX, MPI_INT, 1, &reading->rounded));
  PetscCall(LRAFaultShare(op->comm, &op->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsRead(Mat X, PetscBool may_narrow, LRAPoints **points)
{
  const double bytes   = (double)X->rmap->n * (double)X->cmap->N * sizeof(PetscScalar);
  Reading      reading = {0};

  PetscFunctionBegin;
  PetscCheck(X->rmap->N > 0 && X->cmap->N > 0, LRAComm(X), PETSC_ERR_ARG_SIZ, "There are no points");
  PetscCall(LRACheckMemory(LRAComm(X), bytes, "A copy of the points", "use more nodes"));
  PetscCall(LRAOperatorCreateUnscaled(X, LRA_KERNELS_AUTO, &reading.op));
  PetscCall(Read((PetscBool)(may_narrow && !PetscDefined(USE_COMPLEX)), &reading));
  if (reading.rounded && !reading.op->fault.code) PetscCall(Read(PETSC_FALSE, &reading));
  if (reading.op->fault.code) PetscCall(LRAPointsDestroy(&reading.points));
  *points = reading.points;
  PetscCall(LRAOperatorFinish(&reading.op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static MPI_Datatype TypeOf(const LRAPoints *points)
{
  return points->narrow ? MPI_FLOAT : MPIU_REAL;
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
    PetscCall(Create(range, owned->dimension, owned->narrow, points));
    PetscCall(LRAExchangeSpreadRows(&exchange, TypeOf(owned), owned->dimension, owned->coordinates, (*points)->coordinates));
  }
  PetscCall(LRAExchangeDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPointsSelect(const LRAPoints *from, LRAIndices wanted, LRAPoints **points)
{
  const size_t bytes = LRAPointBytes(from);

  PetscFunctionBegin;
  PetscCall(Create((LRAIndices){wanted.n, 0, NULL}, from->dimension, from->narrow, points));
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

/* Coordinate number `at`. The loops below are compiled for each value of `narrow`. */
static inline PetscReal Coordinate(const void *coordinates, PetscBool narrow, size_t at)
{
  return narrow ? ((const float *)coordinates)[at] : ((const PetscReal *)coordinates)[at];
}

/* Centres one point, and returns its squared norm */
#define DEFINE_CENTER(Name, From, To)                                                                                            \
  LRA_VECTORIZED static To Name(PetscInt d, const From point[restrict], const PetscReal center[restrict], To centered[restrict]) \
  {                                                                                                                              \
    To square = 0;                                                                                                               \
                                                                                                                                 \
    LRA_OMP(simd reduction(+ : square))                                                                                          \
    for (PetscInt p = 0; p < d; p++) {                                                                                           \
      centered[p] = (To)(point[p] - center[p]);                                                                                  \
      square += centered[p] * centered[p];                                                                                       \
    }                                                                                                                            \
    return square;                                                                                                               \
  }

DEFINE_CENTER(CenterNarrowToSingle, float, float)
DEFINE_CENTER(CenterWideToSingle, PetscReal, float)
DEFINE_CENTER(CenterNarrow, float, PetscReal)
DEFINE_CENTER(CenterWide, PetscReal, PetscReal)

void LRAPointsCenter(const LRAPoints *points, const PetscReal center[], PetscBool single, void *centered, void *squares)
{
  const PetscInt d = points->dimension;

  for (PetscInt i = 0; i < points->range.n; i++) {
    const void  *point = LRAPointsSub(points, i, 1).coordinates;
    const size_t at    = (size_t)i * (size_t)d;

    if (single && points->narrow) ((float *)squares)[i] = CenterNarrowToSingle(d, point, center, (float *)centered + at);
    else if (single) ((float *)squares)[i] = CenterWideToSingle(d, point, center, (float *)centered + at);
    else if (points->narrow) ((PetscReal *)squares)[i] = CenterNarrow(d, point, center, (PetscReal *)centered + at);
    else ((PetscReal *)squares)[i] = CenterWide(d, point, center, (PetscReal *)centered + at);
  }
}

LRA_VECTORIZED static void AddPoint(PetscInt d, const void *point, PetscBool narrow, PetscReal weight, PetscReal *restrict sum)
{
  for (PetscInt p = 0; p < d; p++) sum[p] += weight * Coordinate(point, narrow, (size_t)p);
}

void LRAPointsAddUp(const LRAPoints *points, PetscReal weight, PetscReal sum[])
{
  for (PetscInt i = 0; i < points->range.n; i++)
    AddPoint(points->dimension, LRAPointsSub(points, i, 1).coordinates, points->narrow, weight, sum);
}

LRA_VECTORIZED static PetscReal SquaredDistance(PetscInt d, const void *x, PetscBool x_narrow, const void *y, PetscBool y_narrow)
{
  PetscReal sum = 0;

  LRA_OMP(simd reduction(+ : sum))
  for (PetscInt p = 0; p < d; p++) sum += PetscSqr(Coordinate(x, x_narrow, (size_t)p) - Coordinate(y, y_narrow, (size_t)p));
  return sum;
}

PetscReal LRAPointsRadius(const LRAPoints *points, const PetscReal center[])
{
  PetscReal largest = 0;

  for (PetscInt i = 0; i < points->range.n; i++) {
    const PetscReal square =
        SquaredDistance(points->dimension, LRAPointsSub(points, i, 1).coordinates, points->narrow, center, PETSC_FALSE);

    largest = PetscMax(largest, square);
  }
  return PetscSqrtReal(largest);
}

PetscReal LRAPointsDistance(LRAKernelFunctionType type, const LRAPoints *x, PetscInt i, const LRAPoints *y, PetscInt j)
{
  const void *a = LRAPointsSub(x, i, 1).coordinates, *b = LRAPointsSub(y, j, 1).coordinates;
  PetscReal   sum = 0;

  if (type == LRA_KERNEL_FUNCTION_RBF) return SquaredDistance(x->dimension, a, x->narrow, b, y->narrow);
  for (size_t p = 0; p < (size_t)(x->dimension / LRA_REALS); p++) {
    if (PetscDefined(USE_COMPLEX)) sum += PetscAbsScalar(((const PetscScalar *)a)[p] - ((const PetscScalar *)b)[p]);
    else sum += PetscAbsReal(Coordinate(a, x->narrow, p) - Coordinate(b, y->narrow, p));
  }
  return sum;
}
