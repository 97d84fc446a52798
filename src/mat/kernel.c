/*
  Kernel matrices K(i,j) = k(x_i, y_j), made a tile at a time and never stored

  A process has its own rows, and keeps a copy of all the points of the columns. RBF tiles come from one matrix product with the
  centred points; a distance that this would lose to cancellation is taken again from the coordinates.
*/
#include <lra/private/matimpl.h>

#define TILE_ROWS    480
#define TILE_COLUMNS 2048 /* a block of the transform sketches */
#define SAMPLE       500  /* points behind the median distance */

const char *const LRAKernelFunctionTypes[] = {"rbf", "laplacian", "LRAKernelFunctionType", "LRA_KERNEL_FUNCTION_", NULL};

/* One point in each column of `at` */
typedef struct {
  LRABlock   at;
  PetscReal *square;
} Points;

typedef struct {
  LRAKernelFunctionType type;
  LRAKernelFn          *function;
  void                 *ctx;
  PetscReal             sigma;
  LRABlock              center, tile;
  Points                x, y;
  Mat                   source; /* of y, if these rows are other points */
} Kernel;

static Points Some(Points p, PetscInt first, PetscInt n)
{
  return (Points){LRABlockColumns(p.at, first, n), p.square + first};
}

/* The distance that the kernel takes the exponential of */
static PetscReal Distance(LRAKernelFunctionType type, PetscInt d, const PetscScalar *x, const PetscScalar *y)
{
  PetscReal sum = 0;

  if (type == LRA_KERNEL_FUNCTION_RBF) {
    LRA_OMP(simd reduction(+ : sum))
    for (PetscInt i = 0; i < d; i++) sum += LRAAbsSquared(x[i] - y[i]);
  } else {
    LRA_OMP(simd reduction(+ : sum))
    for (PetscInt i = 0; i < d; i++) sum += PetscAbsScalar(x[i] - y[i]);
  }
  return sum;
}

/* K is column-major */
static PetscErrorCode Evaluate(const Kernel *kernel, Points x, Points y, LRABlock K, LRAFault *fault)
{
  const PetscBool        rbf     = (PetscBool)(kernel->type == LRA_KERNEL_FUNCTION_RBF);
  const PetscReal        width   = rbf ? kernel->sigma * kernel->sigma : kernel->sigma;
  const LRAKernelTable  *table   = LRAKernelsGetTable(LRA_KERNELS_AUTO);
  PETSC_UNUSED const int threads = LRAThreadsFor(20.0 * (double)K.m * (double)K.n, K.n);

  PetscFunctionBegin;
  if (!K.m || !K.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (kernel->function) {
    const PetscErrorCode code = kernel->function(x.at.m, K.m, x.at.a, K.n, y.at.a, K.a, (PetscInt)K.cs, kernel->ctx);

    if (code) LRAFaultSet(fault, code, "The kernel function failed");
    else if (PetscIsInfReal(LRABlockMax(K))) LRAFaultSet(fault, PETSC_ERR_FP, "The kernel function gave NaN or infinity");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (rbf) PetscCall(LRABlockProduct(LRA_KERNELS_AUTO, -2, LRABlockH(x.at), y.at, 0, K));
  LRA_OMP(parallel for num_threads(threads))
  for (PetscInt j = 0; j < K.n; j++) {
    PetscScalar *column = &LRAAt(K, 0, j);
    PetscReal   *real   = (PetscReal *)column;

    for (PetscInt i = 0; i < K.m; i++) {
      const PetscReal squares = x.square[i] + y.square[j], guess = rbf ? squares + PetscRealPart(column[i]) : 0;

      real[i] = rbf && 16 * guess > squares ? guess
                : rbf && squares < width    ? PetscMax(guess, 0)
                                            : Distance(kernel->type, x.at.m, &LRAAt(x.at, 0, i), &LRAAt(y.at, 0, j));
    }
    table->exp(K.m, -1 / width, real);
    for (PetscInt i = K.m - 1; i >= 0 && PetscDefined(USE_COMPLEX); i--) column[i] = real[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt TilesAcross(const Kernel *kernel)
{
  return (kernel->y.at.n + TILE_COLUMNS - 1) / TILE_COLUMNS;
}

static PetscErrorCode Tile_Kernel(void *ctx, PetscInt t, LRATile *tile, LRAFault *fault)
{
  const Kernel  *kernel = (const Kernel *)ctx;
  const PetscInt i = t / TilesAcross(kernel) * TILE_ROWS, j = t % TilesAcross(kernel) * TILE_COLUMNS;

  PetscFunctionBegin;
  const LRABlock K =
      LRABlockSub(kernel->tile, 0, 0, PetscMin(TILE_ROWS, kernel->x.at.n - i), PetscMin(TILE_COLUMNS, kernel->y.at.n - j));

  *tile = (LRATile){LRAPackedFromBlock(K), {i, j}};
  PetscCall(Evaluate(kernel, Some(kernel->x, i, K.m), Some(kernel->y, j, K.n), K, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Columns_Kernel(void *ctx, LRAIndices wanted, LRABlock K, LRAFault *fault)
{
  const Kernel *kernel = (const Kernel *)ctx;
  Points        y;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(kernel->y.at.m, wanted.n, &y.at));
  PetscCall(PetscMalloc1(wanted.n, &y.square));
  for (PetscInt j = 0; j < wanted.n; j++) {
    LRABlockCopy(LRABlockColumns(kernel->y.at, LRAIndex(wanted, j), 1), LRABlockColumns(y.at, j, 1));
    y.square[j] = kernel->y.square[LRAIndex(wanted, j)];
  }
  for (PetscInt i = 0; i < K.m; i += TILE_ROWS)
    PetscCall(Evaluate(kernel, Some(kernel->x, i, PetscMin(TILE_ROWS, K.m - i)), y,
                       LRABlockRows(K, i, PetscMin(TILE_ROWS, K.m - i)), fault));
  PetscCall(PetscFree(y.square));
  PetscCall(LRABlockDestroy(&y.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_Kernel(void *ctx, PetscScalar *diagonal, LRAFault *fault)
{
  const Kernel *kernel = (const Kernel *)ctx;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < kernel->x.at.n; i++) {
    diagonal[i] = 1;
    if (kernel->function && !fault->code)
      PetscCall(Evaluate(kernel, Some(kernel->x, i, 1), Some(kernel->x, i, 1), LRABlockWrap(diagonal + i, 1, 1, 1), fault));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Kernel(void *ctx)
{
  Kernel *kernel = (Kernel *)ctx;
  Points *own    = kernel->source ? &kernel->x : &kernel->y;

  PetscFunctionBegin;
  if (!kernel->source) PetscCall(LRABlockDestroy(&kernel->center));
  PetscCall(LRABlockDestroy(&own->at));
  PetscCall(PetscFree(own->square));
  PetscCall(LRABlockDestroy(&kernel->tile));
  PetscCall(MatDestroy(&kernel->source));
  PetscCall(PetscFree(kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitForPoints(void *ctx, LRABlock rows, const PetscInt first[2])
{
  PetscFunctionBegin;
  LRABlockCopy(LRABlockT(rows), LRABlockColumns(*(LRABlock *)ctx, first[0], rows.m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the rows of X as points: all of them, or the local ones */
static PetscErrorCode ReadPoints(Mat X, PetscBool all, LRABlock *at)
{
  const PetscInt n = all ? X->rmap->N : X->rmap->n;
  LRAOperator    op;
  LRABlock       mine;

  PetscFunctionBegin;
  PetscCheck(X->rmap->N > 0 && X->cmap->N > 0, LRAComm(X), PETSC_ERR_ARG_SIZ, "There are no points");
  PetscCall(LRACheckMemory(LRAComm(X), (double)n * (double)X->cmap->N * sizeof(PetscScalar), "A copy of the points",
                           "use fewer processes on each node"));
  PetscCall(LRAOperatorCreateUnscaled(X, LRA_KERNELS_AUTO, &op));
  PetscCall(LRABlockCreate(X->cmap->N, n, at));
  mine = LRABlockColumns(*at, all ? X->rmap->rstart : 0, X->rmap->n);
  PetscCall(LRAOperatorSweepWhole(op, LRA_RIGHT, 0, VisitForPoints, &mine));
  if (PetscIsInfReal(LRABlockMax(mine)))
    LRAFaultSet(&op->fault, PETSC_ERR_FP, "A point has a coordinate that is NaN or infinite");
  PetscCall(LRAFaultShare(op->comm, &op->fault));
  if (op->fault.code) PetscCall(LRABlockDestroy(at));
  PetscCall(LRAOperatorFinish(&op));
  if (all) PetscCall(LRABlockSum(LRAComm(X), *at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Center(LRABlock center, Points *p)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(p->at.n + 1, &p->square));
  for (PetscInt j = 0; j < p->at.n; j++) {
    LRABlockAdd(-1, center, 1, LRABlockColumns(p->at, j, 1));
    p->square[j] = (PetscReal)LRABlockSumOfSquares(LRABlockColumns(p->at, j, 1), 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the distinct pairs among evenly spaced points; 1 if all coincide */
static PetscErrorCode MedianDistance(const Kernel *kernel, PetscReal *median)
{
  const LRABlock at = kernel->y.at;
  const PetscInt n  = PetscMin(SAMPLE, at.n);
  PetscReal     *distance;
  PetscInt       count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * n / 2 + 1, &distance));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < j; i++) {
      distance[count] = Distance(kernel->type, at.m, &LRAAt(at, 0, LRASplit(at.n, i, n)), &LRAAt(at, 0, LRASplit(at.n, j, n)));
      if (distance[count] > 0) count++;
    }
  PetscCall(PetscSortReal(count, distance));
  *median = !count ? 1 : kernel->type == LRA_KERNEL_FUNCTION_RBF ? PetscSqrtReal(distance[count / 2]) : distance[count / 2];
  PetscCall(PetscFree(distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat rows, Mat columns, Kernel *kernel, Mat *K)
{
  const PetscInt m = rows->rmap->n, N = columns->rmap->N, count = (m + TILE_ROWS - 1) / TILE_ROWS * TilesAcross(kernel);
  const LRATiles tiles = {.index    = {{m, rows->rmap->rstart, NULL}, {N, 0, NULL}},
                          .count    = count,
                          .costly   = PETSC_TRUE,
                          .ctx      = kernel,
                          .tile     = Tile_Kernel,
                          .columns  = Columns_Kernel,
                          .diagonal = kernel->source ? NULL : Diagonal_Kernel,
                          .destroy  = Destroy_Kernel};

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(PetscMin(TILE_ROWS, m), PetscMin(TILE_COLUMNS, N), &kernel->tile));
  PetscCall(LRAMatCreateBare(LRAComm(rows), MATLRAKERNEL, (PetscInt[]){m, columns->rmap->n}, (PetscInt[]){rows->rmap->N, N}, K));
  PetscCall(LRAMatSetTiles(*K, &tiles));
  if (!kernel->source) PetscCall(MatSetOption(*K, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Mat X, Kernel settings, Mat *K)
{
  Kernel *kernel;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, MAT_CLASSID, 1);
  PetscCall(ReadPoints(X, PETSC_TRUE, &settings.y.at));
  PetscCall(PetscNew(&kernel));
  *kernel = settings;
  PetscCall(LRABlockCreate(X->cmap->N, 1, &kernel->center));
  for (PetscInt j = 0; j < X->rmap->N && !kernel->function; j++)
    LRABlockAdd(1 / (PetscReal)X->rmap->N, LRABlockColumns(kernel->y.at, j, 1), 1, kernel->center);
  PetscCall(Center(kernel->center, &kernel->y));
  kernel->x = Some(kernel->y, X->rmap->rstart, X->rmap->n);
  if (kernel->sigma < 0) PetscCall(MedianDistance(kernel, &kernel->sigma));
  PetscCall(Assemble(X, X, kernel, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatCreateKernel - Creates the kernel matrix of a set of points, of type `MATLRAKERNEL`, without storing it

  Collective

  Input Parameters:
+ X     - one point in each row; every process takes a copy of all of them, so `X` may be destroyed afterwards
. type  - the kernel function
- sigma - its width, or `PETSC_DEFAULT` for the median distance between points

  Output Parameter:
. K - the matrix, with the row layout of `X` on both sides

  Level: beginner
@*/
PetscErrorCode LRAMatCreateKernel(Mat X, LRAKernelFunctionType type, PetscReal sigma, Mat *K)
{
  PetscFunctionBegin;
  PetscCheck(sigma == (PetscReal)PETSC_DEFAULT ||
                 (sigma * sigma > 1 / PETSC_MAX_REAL && sigma > 0 && !PetscIsInfReal(sigma * sigma)),
             LRAComm(X), PETSC_ERR_ARG_OUTOFRANGE, "The kernel's sigma must be positive, with a finite square");
  PetscCall(Create(X, (Kernel){.type = type, .sigma = sigma}, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateKernelFromFunction - As `LRAMatCreateKernel()`, for a Hermitian kernel that `function` evaluates a tile at a time

  Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatCreateKernelFromFunction(Mat X, LRAKernelFn *function, void *ctx, Mat *K)
{
  PetscFunctionBegin;
  PetscCheck(function, LRAComm(X), PETSC_ERR_ARG_NULL, "The kernel function is NULL");
  PetscCall(Create(X, (Kernel){.function = function, .ctx = ctx}, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetKernel(Mat K, const Kernel **kernel)
{
  const LRATiles *tiles;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(K, MAT_CLASSID, 1);
  PetscCall(LRAMatGetTiles(K, &tiles));
  PetscCheck(tiles && tiles->tile == Tile_Kernel, LRAComm(K), PETSC_ERR_ARG_WRONG,
             "The matrix is not a kernel matrix from LRAMatCreateKernel()");
  *kernel = (const Kernel *)tiles->ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelGetSigma - Gets the width of a kernel matrix, also where it was chosen from the points

  Not Collective

  Level: intermediate
@*/
PetscErrorCode LRAMatKernelGetSigma(Mat K, PetscReal *sigma)
{
  const Kernel *kernel = NULL;

  PetscFunctionBegin;
  PetscCall(GetKernel(K, &kernel));
  *sigma = kernel->sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelCreateCross - Creates the kernel matrix between new points, the rows of `X`, and the points of `K`

  Collective

  Note:
  `LRAGetFeatures()` maps such a matrix to the features of an approximation of `K`.

  Level: intermediate
@*/
PetscErrorCode LRAMatKernelCreateCross(Mat K, Mat X, Mat *C)
{
  const Kernel *old = NULL;
  Kernel       *kernel;
  LRABlock      at;

  PetscFunctionBegin;
  PetscCall(GetKernel(K, &old));
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscCheck(!old->source, LRAComm(K), PETSC_ERR_ARG_WRONG, "The first matrix must be the kernel of one set of points");
  PetscCheck(X->cmap->N == old->y.at.m, LRAComm(K), PETSC_ERR_ARG_SIZ,
             "The new points have %" PetscInt_FMT " coordinates, not %" PetscInt_FMT, X->cmap->N, old->y.at.m);
  PetscCall(ReadPoints(X, PETSC_FALSE, &at));
  PetscCall(PetscNew(&kernel));
  *kernel        = *old;
  kernel->x.at   = at;
  kernel->source = K;
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(Center(kernel->center, &kernel->x));
  PetscCall(Assemble(X, K, kernel, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}
