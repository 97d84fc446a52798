/* The distributed tensor: its grid, its box and its entries */
#include <lra/private/tensorimpl.h>
#include <petscdmda.h>

/* The mode that is i-th fastest in memory */
PetscInt LRATensorMode(LRATensor X, PetscInt i)
{
  return X->layout == LRA_TENSOR_FORTRAN ? i : X->order - 1 - i;
}

LRASlabs LRATensorSlabs(LRATensor X, PetscInt mode)
{
  LRASlabs s = {1, 1, X->count[mode]};

  for (PetscInt i = 0; i < X->order; i++)
    if (LRATensorMode(X, i) != mode) *(i < LRATensorMode(X, mode) ? &s.height : &s.slabs) *= X->count[LRATensorMode(X, i)];
  return s;
}

PetscInt64 LRATensorLocalSize(LRATensor X)
{
  const LRASlabs s = LRATensorSlabs(X, 0);

  return s.height * s.n * s.slabs;
}

/*
  Splits the slowest modes, so that boxes are long runs of a file, but spares the largest mode, which solvers take first and like
  whole
*/
static void ChooseGrid(LRATensor X, PetscInt processes)
{
  PetscInt largest = 0;

  for (PetscInt d = 0; d < X->order; d++) X->grid[d] = 1, largest = X->size[d] > X->size[largest] ? d : largest;
  for (PetscInt factor = processes; processes > 1; factor--) {
    PetscInt prime = 2, best = 0;

    while (factor % prime) prime++;
    if (prime != factor || processes % factor) continue;
    for (PetscInt d = 0; d < X->order; d++) best = X->size[d] / X->grid[d] > X->size[best] / X->grid[best] ? d : best;
    for (PetscInt i = 0; i < X->order; i++) {
      const PetscInt d = LRATensorMode(X, i), extent = X->size[d] / X->grid[d];

      if (d != largest && (extent >= 8 * factor || (extent >= factor && extent % factor == 0))) best = d;
    }
    X->grid[best] *= factor;
    processes /= factor++;
  }
}

static PetscErrorCode CheckShape(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt grid[],
                                 const PetscInt *const lengths[])
{
  PetscMPIInt processes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &processes));
  PetscCheck(order > 0 && order <= LRA_MAX_ORDER, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A tensor has between 1 and %d modes, not %" PetscInt_FMT, LRA_MAX_ORDER, order);
  PetscCheck(grid ? LRAProductOfSizes(order, grid) == processes : !lengths, comm, PETSC_ERR_ARG_SIZ,
             "The grid must have as many places as there are processes, %d", processes);
  for (PetscInt d = 0; d < order; d++) {
    PetscInt64 sum = 0;

    PetscCheck(size[d] > 0 && (!grid || grid[d] > 0), comm, PETSC_ERR_ARG_SIZ,
               "The tensor or its grid is empty in mode %" PetscInt_FMT, d);
    for (PetscInt p = 0; lengths && lengths[d] && p < grid[d]; p++)
      sum += lengths[d][p] < 0 ? (PetscInt64)size[d] + 1 : lengths[d][p];
    PetscCheck(!lengths || !lengths[d] || sum == size[d], comm, PETSC_ERR_ARG_SIZ,
               "The lengths of the boxes do not add up to the size of mode %" PetscInt_FMT, d);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All but the entries */
PetscErrorCode LRATensorCreateShape(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt grid[],
                                    const PetscInt *const lengths[], LRATensorLayout layout, LRATensor *result)
{
  LRATensor   X;
  PetscMPIInt rank, processes;

  PetscFunctionBegin;
  PetscCall(LRATensorInitializePackage());
  PetscCall(CheckShape(comm, order, size, grid, lengths));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &processes));
  PetscCall(SlepcHeaderCreate(X, LRATENSOR_CLASSID, "LRATensor", "Dense tensor", "LRA", comm, LRATensorDestroy, NULL));
  X->order  = order;
  X->layout = layout;
  for (PetscInt d = 0; d < order; d++) X->size[d] = size[d], X->grid[d] = grid ? grid[d] : 1;
  if (!grid) ChooseGrid(X, processes);
  for (PetscInt d = 0, rest = rank; d < order; rest /= X->grid[d++]) {
    PetscCall(PetscCalloc1(X->grid[d] + 1, &X->offset[d]));
    for (PetscInt p = 0; p < X->grid[d]; p++)
      X->offset[d][p + 1] = lengths && lengths[d] ? X->offset[d][p] + lengths[d][p] : LRASplit(size[d], p + 1, X->grid[d]);
    X->place[d] = rest % X->grid[d];
    X->start[d] = X->offset[d][X->place[d]];
    X->count[d] = X->offset[d][X->place[d] + 1] - X->start[d];
  }
  *result = X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives X entries that are not set. If they do not fit, it is destroyed. */
PetscErrorCode LRATensorAllocate(LRATensor *X)
{
  const MPI_Comm comm      = LRAComm(*X);
  const double   bytes     = LRAProductOfSizes((*X)->order, (*X)->count) * sizeof(PetscScalar);
  PetscInt64     available = INT64_MAX;
  LRAFault       fault     = {0};

  PetscFunctionBegin;
  if (bytes > 1e7) PetscCall(LRAGetAvailableMemory(&available));
  if (bytes > (double)available)
    LRAFaultSet(&fault, PETSC_ERR_SUP, "The tensor needs %.3g GB on one process, which has %.3g GB; use more nodes", bytes / 1e9,
                (double)available / 1e9);
  PetscCall(LRAFaultShare(comm, &fault));
  if (fault.code) PetscCall(LRATensorDestroy(X));
  PetscCheck(!fault.code, comm, PETSC_ERR_SUP, "%s", fault.text);
  PetscCall(LRAScratchGet((size_t)LRATensorLocalSize(*X) * sizeof(PetscScalar), &(*X)->a));
  (*X)->owned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorCreate - Creates a tensor of zeros in even boxes; `grid` has the number of processes along each mode, or is `NULL`

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorCreate(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt grid[],
                               LRATensorLayout layout, LRATensor *X)
{
  PetscFunctionBegin;
  PetscCall(LRATensorCreateShape(comm, order, size, grid, NULL, layout, X));
  PetscCall(LRATensorAllocate(X));
  memset((*X)->a, 0, (size_t)LRATensorLocalSize(*X) * sizeof(PetscScalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorCreateWithArray - Wraps each process's box, which is not copied and stays the caller's

  Collective

  Note:
  `lengths[d]` lists the lengths of the `grid[d]` boxes along mode d; if it or `lengths` is `NULL` they are even, the longer ones
  first.

  Level: intermediate
@*/
PetscErrorCode LRATensorCreateWithArray(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt grid[],
                                        const PetscInt *const lengths[], LRATensorLayout layout, const PetscScalar data[],
                                        LRATensor *X)
{
  PetscFunctionBegin;
  PetscCall(LRATensorCreateShape(comm, order, size, grid, lengths, layout, X));
  (*X)->a = (PetscScalar *)data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorCreateFromDMDA - Wraps a global vector of a `DMDA` without a copy; the modes are the fields, if there are several, and then x, y and z

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorCreateFromDMDA(DM da, Vec field, LRATensor *X)
{
  PetscInt           dimensions, size[4], grid[4] = {1}, local, xm, ym, zm;
  const PetscInt    *lengths[4] = {NULL};
  const PetscScalar *array;
  int                fits;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(da, &dimensions, &size[1], &size[2], &size[3], &grid[1], &grid[2], &grid[3], &size[0], NULL, NULL, NULL,
                        NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &lengths[1], &lengths[2], &lengths[3]));
  PetscCall(DMDAGetCorners(da, NULL, NULL, NULL, &xm, &ym, &zm));
  PetscCall(VecGetLocalSize(field, &local));
  fits = local == size[0] * xm * ym * zm;
  PetscCall(LRAAllreduce(LRAComm(da), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(da), PETSC_ERR_ARG_SIZ, "The vector is not a global vector of this DMDA");
  PetscCall(VecGetArrayRead(field, &array));

  const int skip = size[0] == 1;

  PetscCall(LRATensorCreateWithArray(LRAComm(da), dimensions + 1 - skip, size + skip, grid + skip, lengths + skip,
                                     LRA_TENSOR_FORTRAN, array, X));
  PetscCall(VecRestoreArrayRead(field, &array)); /* a host vector keeps its array in place */
  PetscCall(PetscObjectCompose((PetscObject)*X, "LRA_field", (PetscObject)field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorDestroy - Destroys a tensor

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorDestroy(LRATensor *X)
{
  PetscFunctionBegin;
  if (*X && --((PetscObject)*X)->refct == 0) {
    if ((*X)->owned) PetscCall(LRAScratchRestore(&(*X)->a));
    for (PetscInt d = 0; d < (*X)->order; d++) PetscCall(PetscFree((*X)->offset[d]));
    PetscCall(PetscHeaderDestroy(X));
  }
  *X = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorGetSizes - Gets the number of modes, and their sizes and the grid as borrowed arrays; each argument may be `NULL`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATensorGetSizes(LRATensor X, PetscInt *order, const PetscInt *size[], const PetscInt *grid[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  if (order) *order = X->order;
  if (size) *size = X->size;
  if (grid) *grid = X->grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorGetBox - Gets this process's box, all borrowed: its first indices, its lengths, its order in memory and its entries; each may be `NULL`

  Not Collective

  Level: beginner
@*/
PetscErrorCode LRATensorGetBox(LRATensor X, const PetscInt *start[], const PetscInt *count[], LRATensorLayout *layout,
                               PetscScalar *data[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  if (start) *start = X->start;
  if (count) *count = X->count;
  if (layout) *layout = X->layout;
  if (data) *data = X->a;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves global indices on to the next entry of the box in memory */
void LRATensorNextIndex(LRATensor X, PetscInt index[])
{
  for (PetscInt i = 0; i < X->order; i++) {
    const PetscInt d = LRATensorMode(X, i);

    if (++index[d] < X->start[d] + X->count[d]) return;
    index[d] = X->start[d];
  }
}

/*@
  LRATensorFill - Sets every entry from a function of its indices

  Logically Collective

  Level: beginner
@*/
PetscErrorCode LRATensorFill(LRATensor X, LRATensorFn *entry, void *ctx)
{
  PetscInt index[LRA_MAX_ORDER];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscCall(PetscArraycpy(index, X->start, X->order));
  for (PetscInt64 e = 0, n = LRATensorLocalSize(X); e < n; e++, LRATensorNextIndex(X, index))
    X->a[e] = entry(X->order, index, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Logarithm(PetscInt order, const PetscInt index[], PETSC_UNUSED void *ctx)
{
  double sum = 0;

  for (PetscInt d = 0; d < order; d++) sum += (double)(d + 1) * (double)(index[d] + 1);
  return (PetscReal)log(sum);
}

/*@
  LRATensorCreateGallery - Creates a test tensor by name: `log` is log(i1 + 2*i2 + ... + d*id), with indices from 1

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorCreateGallery(MPI_Comm comm, const char name[], PetscInt order, const PetscInt size[], LRATensor *X)
{
  PetscFunctionBegin;
  PetscCheck(!strcmp(name, "log") || !strcmp(name, "logarithm"), comm, PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown gallery tensor '%s'; the gallery has log", name);
  PetscCall(LRATensorCreate(comm, order, size, NULL, LRA_TENSOR_FORTRAN, X));
  PetscCall(LRATensorFill(*X, Logarithm, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the shares that the processes hold, safe at any scale */
PetscErrorCode LRAAllreduceNorm(MPI_Comm comm, PetscReal *norm)
{
  PetscReal largest = PetscIsNanReal(*norm) ? (PetscReal)INFINITY : *norm, sum;

  PetscFunctionBegin;
  PetscCall(LRAAllreduce(comm, MPIU_MAX, MPIU_REAL, 1, &largest));
  sum = largest > 0 && !PetscIsInfReal(largest) ? PetscSqr(*norm / largest) : 1;
  PetscCall(LRAAllreduce(comm, MPIU_SUM, MPIU_REAL, 1, &sum));
  *norm = largest * PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorNorm - Computes the Frobenius norm, which is infinite if an entry is not finite

  Collective

  Level: beginner
@*/
PetscErrorCode LRATensorNorm(LRATensor X, PetscReal *norm)
{
  const PetscInt64 n = LRATensorLocalSize(X), piece = 1 << 16;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  *norm = 0;
  for (PetscInt64 e = 0; e < n; e += piece)
    *norm = (PetscReal)hypot(*norm, LRABlockNorm(LRABlockWrap(X->a + e, (PetscInt)PetscMin(piece, n - e), 1, piece)));
  PetscCall(LRAAllreduceNorm(LRAComm(X), norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACheckBox(MPI_Comm comm, PetscInt order, const PetscInt size[], const PetscInt start[], const PetscInt count[])
{
  PetscFunctionBegin;
  PetscCheck(!start == !count, comm, PETSC_ERR_ARG_NULL, "A box needs both its start and its lengths");
  for (PetscInt d = 0; d < order && start; d++)
    PetscCheck(start[d] >= 0 && count[d] > 0 && count[d] <= size[d] - start[d], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The box is empty or reaches outside mode %" PetscInt_FMT ", of size %" PetscInt_FMT, d, size[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
