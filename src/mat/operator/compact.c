/* A compact copy of a dense operator, on which a solver can find a subspace with integer products */
#include <lra/private/mat/storage.h>

#define LARGEST_SHARE 0.5 /* of the matrix's bytes that a copy may take */
#define MEMORY_SHARE  0.5 /* of the available memory that it may take */

/* Floats are rounded before they lose a mean that is small, or that the operator subtracts after a product. */
PetscReal LRAOperatorSingleError(LRAOperator op)
{
  const double stored   = op->inflation * fmin(op->shrinkage, LRA_MILD_SHIFT);
  const double computed = op->traits.roughness * fmin(op->shrinkage, 1 / FLT_EPSILON);

  return (PetscReal)(FLT_EPSILON / 2 * fmax(stored, computed) * op->norm);
}

double LRAOperatorCompactBytes(LRAOperator op, LRAPrecision precision)
{
  const double entry = (double)LRA_REALS * (precision == LRA_PRECISION_BYTE ? sizeof(int8_t) : sizeof(int16_t));

  if (!op->traits.resident || !LRAOperatorHasSingle(op) || !LRAKernelsGetTable(op->kernels)->quantize) return INFINITY;
  return entry <= LARGEST_SHARE * op->traits.entry_bytes ? entry * op->traits.entries : INFINITY;
}

PetscErrorCode LRAOperatorDropCompact(LRAOperator op)
{
  PetscFunctionBegin;
  PetscCall(LRACompactDestroy(&op->compact.copy));
  op->compact.made = PETSC_FALSE;
  op->step         = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRAOperator op;
  LRAPacked   block;
  int         threads;
  float      *lines; /* one for each thread */
  double     *sumsq; /* the same */
} Copying;

static void CopyShare(const Copying *c, int t)
{
  const LRAOperator op     = c->op;
  const PetscBool   turned = op->compact.turned;
  const LRAPacked   rows   = turned ? LRAPackedT(c->block) : c->block;
  const LRAIndices  index  = op->index[turned ? LRA_RIGHT : LRA_LEFT];
  float *const      buffer = c->lines + (size_t)t * (size_t)rows.n * LRA_REALS;
  const PetscInt    end    = LRASplit(rows.m, t + 1, c->threads);
  double            sumsq  = 0;

  for (PetscInt i = LRASplit(rows.m, t, c->threads); i < end; i++) {
    const LRAPacked next    = LRAPackedSub(rows, i + 1, 0, i + 1 < end, rows.n);
    double          squares = 0;
    const float    *line    = LRAOperatorGetFloats(op, (LRATile){.a = c->block}, i, buffer, &squares);

    LRACompactSetRow(&op->compact.copy, i, (uint64_t)LRAIndex(index, i), line, squares, next);
    sumsq += squares;
  }
  c->sumsq[t] = sumsq;
}

static PetscErrorCode FillCopy(LRAOperator op, LRAPacked block)
{
  const LRAPacked rows = op->compact.copy.M.A;
  Copying         c    = {.op = op, .block = block, .threads = LRAThreadsFor(4.0 * (double)rows.m * (double)rows.n, rows.m)};

  PetscFunctionBegin;
  if (!rows.m || !rows.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2((size_t)c.threads * (size_t)rows.n * LRA_REALS, &c.lines, c.threads, &c.sumsq));
  LRAForThreads(t, c.threads, CopyShare(&c, t));
  for (int t = 0; t < c.threads && !op->settled; t++) op->sumsq += c.sumsq[t];
  PetscCall(PetscFree2(c.lines, c.sumsq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasRoom(LRAOperator op, LRAPrecision precision, PetscBool *room)
{
  const double share = (double)op->index[LRA_LEFT].n * (double)op->index[LRA_RIGHT].n / op->traits.entries;
  PetscInt64   available;
  int          fits;

  PetscFunctionBegin;
  PetscCall(LRAGetAvailableMemory(&available));
  fits = share * LRAOperatorCompactBytes(op, precision) <= MEMORY_SHARE * (double)available;
  PetscCall(LRAAllreduce(op->comm, MPI_MIN, MPI_INT, 1, &fits));
  *room = (PetscBool)fits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorCompact(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *made)
{
  LRATile     tile  = {.a = LRAPackedFromBlock(LRABlockWrap(NULL, 0, 0, 1))};
  LRACompact *copy  = &op->compact.copy;
  PetscBool   again = PETSC_TRUE;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(LRAOperatorDropCompact(op));
  PetscCall(HasRoom(op, precision, made));
  if (!*made) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LRA_Compact, op->A, 0, 0, 0));
  PetscCallMPI(MPI_Comm_rank(op->comm, &rank));
  if (op->index[LRA_LEFT].n && op->index[LRA_RIGHT].n) PetscCall(LRAOperatorGetTile(op, 0, &tile));
  op->compact.turned = LRAPackedByColumns(tile.a);

  const LRAPacked rows = op->compact.turned ? LRAPackedT(tile.a) : tile.a;

  PetscCall(LRACompactCreate(precision, rows.m, rows.n, seed + ((uint64_t)rank << 32), copy));
  while (again && !op->fault.code) {
    PetscCall(FillCopy(op, tile.a));
    PetscCall(LRAOperatorEndPass(op, &again));
  }
  for (PetscInt i = 0; i < rows.m && rows.n && !op->fault.code; i++) op->step = PetscMax(op->step, (PetscReal)copy->factor[i]);
  PetscCall(LRAAllreduce(op->comm, MPIU_MAX, MPIU_REAL, 1, &op->step));
  op->compact.precision = precision;
  op->compact.made      = PETSC_TRUE;
  PetscCall(PetscLogEventEnd(LRA_Compact, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorApplyCompact(LRAOperator op, LRAProduct product, LRABlock x, LRABlock y)
{
  const LRAExchange *in = &op->exchange[product.from], *out = &op->exchange[LRAProductTarget(product)];
  LRAShifted         M = op->compact.copy.M;
  LRABlock           X, Y;
  PetscBool          again;

  PetscFunctionBegin;
  if (op->fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (op->compact.turned) {
    M.A          = LRAPackedConj(M.A);
    product.from = LRAOther(product.from);
  }
  PetscCall(LRAExchangeGather(in, x, &X));
  PetscCall(LRAExchangeBeginSum(out, y, &Y));
  PetscCall(LRAPackedMultiply(op->kernels, product.precision, LRAProductKindOf(product), &M, X, Y, NULL));
  PetscCall(LRAExchangeEndSum(out, &Y, y));
  PetscCall(LRAExchangeRestore(in, &X));
  PetscCall(LRAOperatorEndPass(op, &again));
  PetscFunctionReturn(PETSC_SUCCESS);
}
