/*
  What the steps of a solve cost

  The unit is one operation of a dense product in single precision. The ratios are those of a current processor with 256-bit
  vectors; wider vectors make all that is not dense arithmetic dearer. They only have to tell routes apart whose times
  differ much.
*/
#include <lra/private/stepsimpl.h>

#define BYTE_FROM_MEMORY  5    /* reading one byte of a matrix that does not fit the caches */
#define SECOND_READ       0.5  /* of that, for a section that a fused product finds again in the last-level cache */
#define BYTE_FROM_AFAR    30   /* reading it from a file, or computing it */
#define UNPACK            12   /* widening one entry to the kernel's type */
#define NARROW            36   /* rounding one to it, in a pass of its own through the caches */
#define COMPACT_ENTRY     45   /* rounding one entry for a compact copy */
#define SEPARATE_ADDITION 1.4  /* the factor on integer products without an instruction for inner products */
#define SPARSE_ENTRY      120  /* meeting one stored entry with one vector of columns, in each half of a fused product */
#define SPARSE_COLUMNS    8    /* in single precision, that fill such a vector */
#define SORT_ENTRY        600  /* bringing one stored entry to its line, for a sparse Gram matrix */
#define SPARSE_GRAM_FILL  3    /* the usual ratio of a sparse Gram matrix's work to that of dense lines with its entries */
#define FEW_LINES         500  /* of a dense matrix, whose sections stay in the cache between the halves of a fused product */
#define STEP_OVERHEAD     3e6  /* of a step, whatever its size */
#define TRIDIAGONAL       5    /* times the cube of the size: reducing a Hermitian matrix */
#define EIGENVALUES       2500 /* times its square: solving the tridiagonal one */
#define ALL_EIGENVECTORS  40   /* the same for all eigenvectors of a small one */

/* By how much the kernels' vectors are wider than 256 bits */
static double Breadth(LRAOperator op)
{
  return LRAKernelsGetTable(op->kernels)->type == LRA_KERNELS_AVX512 ? 2 : 1;
}

/* Only an instruction set that multiplies and adds integers in one instruction has a Gram kernel for rounded bytes. */
static double IntegerSurcharge(LRAOperator op)
{
  return LRAKernelsGetTable(op->kernels)->grams[LRA_PRECISION_BYTE] ? 1 : SEPARATE_ADDITION;
}

/* Of one multiplication and addition of two scalars */
static double MultiplyAdd(LRAPrecision precision)
{
  const double real[] = {[LRA_PRECISION_WORKING] = 2.0 * sizeof(PetscReal) / sizeof(float),
                         [LRA_PRECISION_SINGLE]  = 2,
                         [LRA_PRECISION_WORD]    = 1,
                         [LRA_PRECISION_BYTE]    = 1};

  return real[precision] * LRA_REALS * LRA_REALS;
}

/* Of reading an entry from where it is kept. Processors with wider vectors also tend to read faster, though not twice as fast. */
static double Read(LRAOperator op, LRAPrecision precision)
{
  double bytes = op->traits.entry_bytes;

  if (precision == LRA_PRECISION_BYTE) bytes = fmin(bytes, LRA_REALS * sizeof(int8_t));
  if (precision == LRA_PRECISION_WORD) bytes = fmin(bytes, LRA_REALS * sizeof(int16_t));
  return sqrt(Breadth(op)) * bytes * (op->traits.costly ? BYTE_FROM_AFAR : BYTE_FROM_MEMORY);
}

/* Of bringing an entry to the type that the kernel multiplies */
static double Conversion(LRAOperator op, LRAPrecision precision)
{
  const size_t real = precision == LRA_PRECISION_WORKING ? sizeof(PetscReal) : sizeof(float);

  if (precision >= LRA_PRECISION_WORD || op->traits.entry_bytes == (double)(real * LRA_REALS)) return 0;
  return LRA_REALS * (op->traits.entry_bytes > (double)(real * LRA_REALS) ? NARROW : UNPACK);
}

/* Whether a fused product runs on the kernel that rounds scalars in chunks, which hides that work and reads them only once */
static PetscBool RoundsInChunks(LRAOperator op, LRAPrecision precision, PetscInt block)
{
  const int       lanes = LRAKernelsGetTable(op->kernels)->chunks->lanes;
  const PetscBool fused = (PetscBool)(!PetscDefined(USE_COMPLEX) || op->traits.lines == LRAOperatorShortSide(op));

  if (precision != LRA_PRECISION_SINGLE || op->traits.entry_bytes != sizeof(PetscScalar)) return PETSC_FALSE;
  return (PetscBool)(fused && block * LRA_REALS >= PetscMax(lanes, LRA_LEAST_CHUNKED));
}

static double DensePass(LRAOperator op, LRAPrecision precision, PetscInt block)
{
  const PetscBool chunked    = RoundsInChunks(op, precision, block);
  const double    surcharge  = precision >= LRA_PRECISION_WORD ? IntegerSurcharge(op) : 1;
  const double    arithmetic = 2 * surcharge * MultiplyAdd(precision) * (double)block + (chunked ? 0 : Conversion(op, precision));
  const LRASide   side       = LRAOperatorShortSide(op);
  const PetscBool across     = (PetscBool)(op->traits.resident && op->traits.lines != side);
  const PetscBool twice      = (PetscBool)(across && op->size[side] > FEW_LINES && !chunked);

  /* Reading overlaps with the arithmetic, but not fully. */
  return op->traits.entries * hypot(arithmetic, (twice ? 1 + SECOND_READ : 1) * Read(op, precision));
}

static double SparsePass(LRAOperator op, LRAPrecision precision, PetscInt block)
{
  const double vectors = ceil(MultiplyAdd(PetscMin(precision, LRA_PRECISION_SINGLE)) / 2 * (double)block / SPARSE_COLUMNS);

  return op->traits.entries * (SPARSE_ENTRY * (1 + vectors) + (op->traits.costly ? Read(op, LRA_PRECISION_WORKING) : 0));
}

double LRAColumnCost(LRAOperator op, LRAPrecision precision, PetscInt block)
{
  double pass = 2 * MultiplyAdd(LRA_PRECISION_WORKING) * op->traits.entries * (double)block;

  if (op->traits.dense) pass = DensePass(op, precision, block);
  if (op->traits.sparse) pass = SparsePass(op, precision, block);
  return (pass + STEP_OVERHEAD) / (double)block;
}

double LRAOrthogonalizationCost(LRAOperator op, LRASide side, PetscInt size)
{
  const double with_memory = 1.5;

  return with_memory * 2 * MultiplyAdd(LRA_PRECISION_WORKING) * (double)op->size[side] * (double)size;
}

double LRAEigenvectorCost(PetscInt size)
{
  const double overhead = 250; /* the size below which the time no longer falls as the cube */

  return ALL_EIGENVECTORS * LRA_REALS * LRA_REALS * PetscSqr((double)size) * ((double)size + overhead);
}

double LRAGramMatrixCost(LRAOperator op, LRAPrecision precision, PetscBool exact)
{
  const double n      = (double)LRAOperatorMaxRank(op);
  const double update = MultiplyAdd(precision) * n / 2;
  double       entry  = op->traits.sparse ? SORT_ENTRY + SPARSE_GRAM_FILL * update : 3 * UNPACK + update;
  PetscMPIInt  size   = 1;

  if (exact || precision >= LRA_PRECISION_WORD) {
    const int depth = LRAKernelsGetTable(op->kernels)->grams[precision]->depth;

    entry =
        (exact ? UNPACK : Breadth(op) * COMPACT_ENTRY) + IntegerSurcharge(op) * MultiplyAdd(LRA_PRECISION_SINGLE) * n / 2 / depth;
  }
  (void)MPI_Comm_size(op->comm, &size); /* every process solves the whole eigenproblem */
  return op->traits.entries * (entry + Read(op, precision)) +
         size * (TRIDIAGONAL * LRA_REALS * LRA_REALS * n + EIGENVALUES) * n * n;
}

double LRACompactCost(LRAOperator op)
{
  return Breadth(op) * COMPACT_ENTRY * LRA_REALS * op->traits.entries;
}
