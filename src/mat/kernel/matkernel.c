/*
  Kernel matrices K(i,j) = k(x_i, y_j) as a Mat type. They are made a tile at a time, and never stored.

  The P processes form about sqrt(P) bands. A band has the rows that its members own, and each member has a part of the columns.
  A process therefore keeps about 2/sqrt(P) of the points.
*/
#include "kernel.h"
#include <lra/private/sys/locale.h>

#define SAMPLE 500 /* points behind the median distance */

const char *const LRAKernelFunctionTypes[] = {"rbf", "laplacian", "LRAKernelFunctionType", "LRA_KERNEL_FUNCTION_", NULL};

static PetscErrorCode Destroy_Kernel(void *ctx)
{
  LRAKernel *kernel = (LRAKernel *)ctx;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(LRAPointsDestroy(&kernel->points[side]));
  PetscCall(LRAScratchRestore(&kernel->buffer));
  PetscCall(PetscFree(kernel->center));
  PetscCall(PetscFree(kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until a matrix has points, its data is an LRAKernelChoice */
static PetscErrorCode MatDestroy_Empty(Mat K)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(K->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsEmpty(Mat K)
{
  return (PetscBool)(K->ops->destroy == MatDestroy_Empty);
}

/* The kernel of a matrix whose entries are those of its tiles, or NULL */
static const LRAKernel *PlainKernel(Mat A)
{
  const LRATiles *tiles = NULL;

  if (LRAMatGetTiles(A, &tiles) || !tiles || tiles->destroy != Destroy_Kernel) return NULL;
  return (const LRAKernel *)tiles->ctx;
}

static PetscErrorCode GetKernel(Mat K, const LRAKernel **kernel)
{
  const LRATiles *tiles;

  PetscFunctionBegin;
  PetscCheck(!IsEmpty(K), LRAComm(K), PETSC_ERR_ARG_WRONGSTATE, "The kernel matrix has no points: call LRAMatKernelSetPoints()");
  PetscCall(LRAMatGetStoredTiles(K, &tiles, NULL, NULL));
  PetscCheck(tiles && tiles->destroy == Destroy_Kernel, LRAComm(K), PETSC_ERR_ARG_WRONG,
             "The matrix is not a kernel matrix, of type " MATLRAKERNEL);
  *kernel = (const LRAKernel *)tiles->ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetChoice(Mat K, LRAKernelChoice *choice)
{
  const LRAKernel *kernel = NULL;

  PetscFunctionBegin;
  if (!IsEmpty(K)) PetscCall(GetKernel(K, &kernel));
  *choice = kernel ? kernel->choice : *(const LRAKernelChoice *)K->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAMatKernelHasSingle(Mat A)
{
  const LRAKernel *kernel = PlainKernel(A);

  return (PetscBool)(kernel && LRAKernelHasSingle(kernel));
}

PetscErrorCode LRAMatKernelGetColumns(Mat A, LRAIndices wanted, LRAPrecision precision, LRABlock Y, LRAFault *fault,
                                      PetscBool *done)
{
  const LRAKernel *kernel = PlainKernel(A);
  LRAPoints       *y;

  PetscFunctionBegin;
  *done = (PetscBool)(kernel != NULL);
  if (!kernel) PetscFunctionReturn(PETSC_SUCCESS);

  const LRAPoints *rows = kernel->points[LRA_LEFT],
                  own   = LRAPointsSub(rows, kernel->own.start - rows->range.start, kernel->own.n);

  PetscCall(LRAPointsGather(LRAComm(A), kernel, wanted, &y));
  PetscCall(LRAKernelGetColumns(kernel, &own, y, precision, Y, fault));
  PetscCall(LRAPointsDestroy(&y));
  if (kernel->choice.function) PetscCall(LRAFaultShare(LRAComm(A), fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the distinct pairs among evenly spaced points; 1 if all coincide */
static PetscErrorCode MedianDistance(MPI_Comm comm, const LRAKernel *kernel, PetscReal *median)
{
  const PetscInt n = PetscMin(SAMPLE, kernel->columns);
  PetscInt       index[SAMPLE], count = 0;
  PetscReal     *distance;
  PetscScalar   *at;
  LRAPoints     *sample;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) index[i] = LRASplit(kernel->columns, i, n);
  PetscCall(LRAPointsGather(comm, kernel, (LRAIndices){n, 0, index}, &sample));

  const PetscInt d = sample->dimension / LRA_REALS;

  PetscCall(PetscMalloc2(n * n / 2 + 1, &distance, (size_t)n * (size_t)d, &at));
  sample->type->unpack(sample->coordinates, 0, 1, (PetscInt64)n * sample->dimension, (PetscReal *)at);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < j; i++) {
      distance[count] = LRAKernelDistance(kernel->choice.type, d, at + (size_t)i * (size_t)d, at + (size_t)j * (size_t)d);
      if (distance[count] > 0) count++;
    }
  PetscCall(PetscSortReal(count, distance));
  *median = count ? distance[count / 2] : 1;
  if (kernel->choice.type == LRA_KERNEL_FUNCTION_RBF) *median = PetscSqrtReal(*median);
  PetscCall(PetscFree2(distance, at));
  PetscCall(LRAPointsDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K takes over the kernel */
static PetscErrorCode Install(Mat K, LRAKernel *kernel)
{
  LRATiles tiles = LRAKernelTiles(kernel);

  PetscFunctionBegin;
  if (kernel->choice.sigma < 0) PetscCall(MedianDistance(LRAComm(K), kernel, &kernel->choice.sigma));
  tiles.destroy = Destroy_Kernel;
  PetscCall(LRAMatSetTiles(K, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a kernel that shares the points of another */
static PetscErrorCode CopyKernel(const LRAKernel *old, LRAKernel **kernel)
{
  const PetscInt d = old->points[LRA_RIGHT]->dimension;

  PetscFunctionBegin;
  PetscCall(PetscNew(kernel));
  **kernel          = *old;
  (*kernel)->buffer = NULL;
  for (int side = 0; side < 2; side++) old->points[side]->references++;
  PetscCall(PetscMalloc1(d, &(*kernel)->center));
  PetscCall(PetscArraycpy((*kernel)->center, old->center, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks of a process's band */
typedef struct {
  PetscMPIInt rank, first, members;
} Band;

static PetscErrorCode GetBand(MPI_Comm comm, Band *band)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &band->rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));

  const PetscInt bands = size / (PetscInt)sqrt(size), mine = LRAPartOf(size, band->rank, bands);

  band->first   = (PetscMPIInt)LRASplit(size, mine, bands);
  band->members = (PetscMPIInt)LRASplit(size, mine + 1, bands) - band->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a kernel, which has its centre, the points of the rows of its block */
static PetscErrorCode SetRows(PetscLayout layout, Band band, LRAPoints *owned, LRAKernel *kernel)
{
  const PetscInt start = layout->range[band.first], end = layout->range[band.first + band.members];

  PetscFunctionBegin;
  PetscCall(LRAPointsDestroy(&kernel->points[LRA_LEFT]));
  PetscCall(LRAPointsFetch(owned, layout, (LRAIndices){end - start, start, NULL}, &kernel->points[LRA_LEFT]));
  kernel->own = owned->range;
  PetscCall(LRAPointsEnclose(owned, kernel->center, &kernel->radius));
  PetscCall(LRAAllreduce(layout->comm, MPIU_MAX, MPIU_REAL, 1, &kernel->radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLayouts(Mat K, PetscLayout rows, PetscLayout columns)
{
  PetscFunctionBegin;
  PetscCall(MatSetSizes(K, rows->n, columns->n, rows->N, columns->N));
  PetscCall(PetscLayoutSetUp(K->rmap));
  PetscCall(PetscLayoutSetUp(K->cmap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K, which is empty, takes over the points that were read from the rows of a matrix with this layout */
static PetscErrorCode SetPoints(Mat K, PetscLayout layout, LRAPoints *owned)
{
  LRAKernel *kernel;
  Band       band = {0};

  PetscFunctionBegin;
  PetscCall(SetLayouts(K, layout, layout));
  PetscCall(GetBand(layout->comm, &band));
  PetscCall(PetscNew(&kernel));
  PetscCall(GetChoice(K, &kernel->choice));
  PetscCall(PetscMalloc1(owned->dimension, &kernel->center));
  PetscCall(LRAPointsGetCenter(layout->comm, owned, layout->N, kernel->center));
  PetscCall(SetRows(layout, band, owned, kernel));

  const PetscInt place = band.rank - band.first;
  const PetscInt start = LRASplit(layout->N, place, band.members), end = LRASplit(layout->N, place + 1, band.members);

  kernel->columns = layout->N;
  kernel->speaks  = (PetscBool)(band.first == 0);
  PetscCall(LRAPointsFetch(owned, layout, (LRAIndices){end - start, start, NULL}, &kernel->points[LRA_RIGHT]));
  PetscCall(LRAPointsDestroy(&owned));
  PetscCall(Install(K, kernel));
  PetscCall(MatSetOption(K, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFunction(MPI_Comm comm, LRAKernelFunctionType type, PetscReal sigma)
{
  const PetscBool usable = (PetscBool)(sigma > 0 && sigma * sigma > 1 / PETSC_MAX_REAL && !PetscIsInfReal(sigma * sigma));

  PetscFunctionBegin;
  PetscCheck((unsigned)type <= LRA_KERNEL_FUNCTION_LAPLACIAN, comm, PETSC_ERR_ARG_OUTOFRANGE, "There is no kernel function %d",
             (int)type);
  PetscCheck(usable || sigma == (PetscReal)PETSC_DEFAULT, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The kernel's sigma must be positive, with a finite square");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelSetPoints - Gives a matrix of type `MATLRAKERNEL` its points, and with them its sizes

  Collective

  Input Parameters:
+ K - the matrix, which has no points yet
- X - one point in each row; they are copied, so `X` may be destroyed afterwards

  Level: intermediate

.seealso: `MATLRAKERNEL`, `LRAMatKernelSetFunction()`, `LRAMatCreateKernel()`
@*/
PetscErrorCode LRAMatKernelSetPoints(Mat K, Mat X)
{
  LRAKernelChoice choice;
  LRAPoints      *owned = NULL;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(K, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscCheckSameComm(K, 1, X, 2);
  PetscCall(GetChoice(K, &choice));
  PetscCheck(IsEmpty(K), LRAComm(K), PETSC_ERR_ARG_WRONGSTATE, "The kernel matrix has its points already");
  PetscCall(LRAPointsRead(X, PETSC_TRUE, &owned));
  PetscCall(SetPoints(K, X->rmap, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelSetFunction - Sets the function of a kernel matrix, and its width

  Collective

  Input Parameters:
+ K     - a matrix of type `MATLRAKERNEL`, which keeps its points, its scale and its shift
. type  - the function
- sigma - its width, or `PETSC_DEFAULT` for the median distance between points

  Options Database Keys:
+ -mat_lrakernel_function name - `rbf` (the default) or `laplacian`
- -mat_lrakernel_sigma s       - the width

  Level: intermediate

.seealso: `MATLRAKERNEL`, `LRAMatKernelGetFunction()`, `LRAMatKernelSetPoints()`
@*/
PetscErrorCode LRAMatKernelSetFunction(Mat K, LRAKernelFunctionType type, PetscReal sigma)
{
  const LRAKernel *old    = NULL;
  LRAKernelChoice  choice = {0};
  LRAKernel       *kernel;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(K, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(K, type, 2);
  PetscValidLogicalCollectiveReal(K, sigma, 3);
  PetscCall(GetChoice(K, &choice));
  PetscCheck(!choice.function, LRAComm(K), PETSC_ERR_SUP, "The matrix has the user's own kernel function");
  PetscCall(CheckFunction(LRAComm(K), type, sigma));
  choice = (LRAKernelChoice){.type = type, .sigma = sigma};
  if (IsEmpty(K)) {
    *(LRAKernelChoice *)K->data = choice;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GetKernel(K, &old));
  PetscCall(CopyKernel(old, &kernel));
  kernel->choice = choice;
  PetscCall(Install(K, kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelGetFunction - Gets the function of a kernel matrix, and its width

  Not Collective

  Input Parameter:
. K - a matrix of type `MATLRAKERNEL`

  Output Parameters:
+ type  - the function, or `NULL`
- sigma - its width, also where it was chosen from the points, or `NULL`

  Level: intermediate

.seealso: `MATLRAKERNEL`, `LRAMatKernelSetFunction()`
@*/
PetscErrorCode LRAMatKernelGetFunction(Mat K, LRAKernelFunctionType *type, PetscReal *sigma)
{
  LRAKernelChoice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(K, MAT_CLASSID, 1);
  PetscCall(GetChoice(K, &choice));
  if (type) *type = choice.type;
  if (sigma) *sigma = choice.sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelGetSigma - Gets the width of a kernel matrix, also where it was chosen from the points

  Not Collective

  Input Parameter:
. K - a matrix of type `MATLRAKERNEL`

  Output Parameter:
. sigma - the width

  Level: intermediate

.seealso: `LRAMatKernelGetFunction()`
@*/
PetscErrorCode LRAMatKernelGetSigma(Mat K, PetscReal *sigma)
{
  PetscFunctionBegin;
  PetscCall(LRAMatKernelGetFunction(K, NULL, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetFromOptions_Kernel(Mat K, LRAOptionItems PetscOptionsObject)
{
  LRA_DECIMAL_POINT;
  LRAKernelChoice choice = {0};
  PetscBool       has_type, has_sigma;

  PetscFunctionBegin;
  PetscCall(GetChoice(K, &choice));
  PetscOptionsHeadBegin(PetscOptionsObject, "Kernel matrix options");
  PetscCall(PetscOptionsEnum("-mat_lrakernel_function", "Function of two points", "LRAMatKernelSetFunction",
                             LRAKernelFunctionTypes, (PetscEnum)choice.type, (PetscEnum *)&choice.type, &has_type));
  PetscCall(
      PetscOptionsReal("-mat_lrakernel_sigma", "Its width", "LRAMatKernelSetFunction", choice.sigma, &choice.sigma, &has_sigma));
  PetscOptionsHeadEnd();
  if (has_type || has_sigma) PetscCall(LRAMatKernelSetFunction(K, choice.type, choice.sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_Kernel(Mat K, PetscViewer viewer)
{
  LRAKernelChoice choice = {0};
  PetscBool       describes;

  PetscFunctionBegin;
  PetscCall(GetChoice(K, &choice));
  PetscCall(LRAViewerDescribes(viewer, &describes));
  if (describes && choice.function) PetscCall(PetscViewerASCIIPrintf(viewer, "the user's kernel function\n"));
  else if (describes)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "%s kernel with sigma %g\n", LRAKernelFunctionTypes[choice.type], (double)choice.sigma));
  if (!IsEmpty(K)) PetscCall(LRAMatViewTiled(K, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  MATLRAKERNEL - "lrakernel", a matrix whose entries are a function of two points, and are never stored

  Options Database Keys:
+ -mat_type lrakernel          - selects this type in `MatSetFromOptions()`
. -mat_lrakernel_function name - `rbf` (the default) or `laplacian`
- -mat_lrakernel_sigma s       - the width, by default the median distance between points

  Level: intermediate

  Note:
  The matrix is ready for use after `LRAMatKernelSetPoints()`.

.seealso: `LRAMatCreateKernel()`, `LRAMatKernelSetPoints()`, `LRAMatKernelSetFunction()`, `LRAMatKernelCreateCross()`
M*/
PetscErrorCode MatCreate_LRAKernel(Mat K)
{
  LRAKernelChoice *choice;

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(PetscNew(&choice));
  choice->sigma          = PETSC_DEFAULT;
  K->data                = choice;
  K->ops->destroy        = MatDestroy_Empty;
  K->ops->setfromoptions = MatSetFromOptions_Kernel;
  K->ops->view           = MatView_Kernel;
  PetscCall(PetscObjectChangeTypeName((PetscObject)K, MATLRAKERNEL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Mat X, LRAKernelChoice choice, Mat *K)
{
  LRAPoints *owned = NULL;

  PetscFunctionBegin;
  PetscCall(LRAPointsRead(X, (PetscBool)!choice.function, &owned));
  PetscCall(MatCreate(LRAComm(X), K));
  PetscCall(MatCreate_LRAKernel(*K));
  *(LRAKernelChoice *)(*K)->data = choice;
  PetscCall(SetPoints(*K, X->rmap, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatCreateKernel - Creates the kernel matrix of a set of points, of type `MATLRAKERNEL`, without storing it

  Collective

  Input Parameters:
+ X     - one point in each row; they are copied, so `X` may be destroyed afterwards
. type  - the kernel function
- sigma - its width, or `PETSC_DEFAULT` for the median distance between points

  Output Parameter:
. K - the matrix, with the row layout of `X` on both sides

  Level: beginner

.seealso: `MATLRAKERNEL`, `LRAMatCreateKernelFromFunction()`, `LRAMatKernelCreateCross()`, `LRAMatKernelGetSigma()`
@*/
PetscErrorCode LRAMatCreateKernel(Mat X, LRAKernelFunctionType type, PetscReal sigma, Mat *K)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(X, type, 2);
  PetscValidLogicalCollectiveReal(X, sigma, 3);
  PetscAssertPointer(K, 4);
  PetscCall(CheckFunction(LRAComm(X), type, sigma));
  PetscCall(Create(X, (LRAKernelChoice){.type = type, .sigma = sigma}, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  LRAMatCreateKernelFromFunction - As `LRAMatCreateKernel()`, for a Hermitian kernel of the user's

  Collective

  Input Parameters:
+ X        - one point in each row
. function - evaluates the kernel a tile at a time
- ctx      - what it is given

  Output Parameter:
. K - the matrix

  Level: intermediate

.seealso: `LRAKernelFn`, `LRAMatCreateKernel()`
@*/
PetscErrorCode LRAMatCreateKernelFromFunction(Mat X, LRAKernelFn *function, void *ctx, Mat *K)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, MAT_CLASSID, 1);
  PetscAssertPointer(K, 4);
  PetscCheck(function, LRAComm(X), PETSC_ERR_ARG_NULL, "The kernel function is NULL");
  PetscCall(Create(X, (LRAKernelChoice){.function = function, .ctx = ctx}, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatKernelCreateCross - Creates the kernel matrix between new points and those of a kernel matrix

  Collective

  Input Parameters:
+ K - the kernel matrix, whose scale and shift are ignored
- X - one new point in each row

  Output Parameter:
. C - the matrix, with a row for each new point

  Level: intermediate

  Note:
  `LRAGetFeatures()` maps such a matrix to the features of an approximation of `K`.

.seealso: `LRAMatCreateKernel()`, `LRAGetFeatures()`
@*/
PetscErrorCode LRAMatKernelCreateCross(Mat K, Mat X, Mat *C)
{
  const LRAKernel *old   = NULL;
  LRAPoints       *owned = NULL;
  LRAKernel       *kernel;
  Band             band = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(K, MAT_CLASSID, 1);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 2);
  PetscAssertPointer(C, 3);
  PetscCheckSameComm(K, 1, X, 2);
  PetscCall(GetKernel(K, &old));

  const PetscInt d = old->points[LRA_RIGHT]->dimension / LRA_REALS;

  PetscCheck(!old->cross, LRAComm(K), PETSC_ERR_ARG_WRONG, "The first matrix must be the kernel of one set of points");
  PetscCheck(X->cmap->N == d, LRAComm(K), PETSC_ERR_ARG_SIZ,
             "The new points have %" PetscInt_FMT " coordinates, not %" PetscInt_FMT, X->cmap->N, d);
  PetscCall(LRAPointsRead(X, (PetscBool)(old->points[LRA_RIGHT]->type != LRAEntryReal()), &owned));
  PetscCall(CopyKernel(old, &kernel));
  kernel->cross = PETSC_TRUE;
  PetscCall(GetBand(LRAComm(K), &band));
  PetscCall(SetRows(X->rmap, band, owned, kernel));
  PetscCall(LRAPointsDestroy(&owned));
  PetscCall(MatCreate(LRAComm(K), C));
  PetscCall(MatCreate_LRAKernel(*C));
  PetscCall(SetLayouts(*C, X->rmap, K->cmap));
  PetscCall(Install(*C, kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
