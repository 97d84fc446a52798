/* What the steps of a solve cost on the processor, in nanoseconds summed over all its threads, from the rates of its kind */
#include "cpu.h"

#define SECOND_READ      0.5  /* Reading an entry again from the last-level cache costs this share of a read from memory. */
#define CACHED_MATRIX    2    /* A matrix with at most this multiple of the last-level cache's usable bytes mostly stays there. */
#define CACHED_READ      0.3  /* Reading it then costs this share of a read from memory. */
#define READ_FROM_AFAR   6    /* An entry that comes from a file, or is computed, costs so many reads from memory. */
#define SPARSE_COLUMNS   8    /* So many columns of floats fill the vector with which a stored entry is multiplied. */
#define SPARSE_REGISTER  0.3  /* Each further register that a row of the block takes costs this share of such a vector. */
#define SPARSE_GRAM_FILL 3    /* A sparse Gram matrix usually takes so many times the work of dense rows with its entries. */
#define GRAM_TILES       0.85 /* The packed tiles of a Gram matrix take this share of the time of other dense arithmetic. */
#define FEW_ROWS         500  /* So few dense rows stay in the cache between the halves of a fused product. */
#define WITH_MEMORY      1.5  /* Reading a basis slows its arithmetic by this factor. */
#define NARROWING        0.67 /* Rounding scalars to floats as they are read adds this share to the time of a product. */

/* Eigenproblems are priced in units of the reduction to tridiagonal form, per cube of the size. */
#define REFLECTING         1.5  /* Each eigenvector costs this times the square of the size to be reflected back. */
#define ITERATING          500  /* It costs this times the size to be found. */
#define THREAD_COLUMNS     1000 /* The reduction keeps one thread busy for each so many columns. */
#define MOST_EIGEN_THREADS 8
#define FLOAT_EIGEN        0.55 /* The reflections take this share of their time in single precision. */

static const LRAProcessor *ProcessorOf(LRAOperator op)
{
  return LRAKernelsGetTable(op->kernels)->processor;
}

/* The cost of one multiplication and addition of two scalars, by kernels with this speed over that of floats */
static double MultiplyAdd(LRAOperator op, LRAPrecision precision, double speed)
{
  const double floats = precision == LRA_PRECISION_WORKING ? (double)sizeof(PetscReal) / sizeof(float) : 1;

  return ProcessorOf(op)->multiply_add * floats / speed * LRA_REALS * LRA_REALS;
}

/* The cost of reading an entry with so many bytes. Threads wait for each other once they have used up the bandwidth. */
static double Read(LRAOperator op, double bytes)
{
  const LRAProcessor *processor = ProcessorOf(op);
  const PetscBool     cached =
      (PetscBool)(op->traits.resident && op->traits.entries * bytes <= CACHED_MATRIX * (double)processor->last_cache);

  if (cached) return bytes * processor->byte * CACHED_READ;
  return bytes * processor->byte * fmax(op->traits.costly ? READ_FROM_AFAR : 1, op->threads / processor->memory_threads);
}

/* The cost of work that every process does alike, on one thread */
static double Serial(LRAOperator op, double time)
{
  return time * op->layout[LRA_LEFT]->size * op->threads;
}

static double DensePass(LRAOperator op, LRAWork work)
{
  const LRAQuantizedKernels *quantized = LRAKernelsFindQuantized(op->kernels, work.precision, NULL);
  const double    bytes = quantized ? (double)LRA_REALS * LRAEntryTypeFind(quantized->stored)->bits / 8 : op->traits.entry_bytes;
  const double    widening = quantized || bytes >= sizeof(float) ? 0 : ProcessorOf(op)->convert;
  const PetscBool narrowed = (PetscBool)(work.precision == LRA_PRECISION_SINGLE && bytes >= sizeof(PetscScalar));
  const double    products = 2 * MultiplyAdd(op, work.precision, quantized ? quantized->speed : 1) * (double)work.width;
  const double rounding = narrowed ? fmin(NARROWING * products, 2 * ProcessorOf(op)->convert) : 0; /* A wide block gets a copy. */
  const LRASide   side  = LRAOperatorShortSide(op);
  const PetscBool twice = (PetscBool)(op->traits.resident && op->traits.contiguous != side && op->size[side] > FEW_ROWS);

  /* Reading overlaps with the arithmetic, but not fully. */
  return hypot(products + widening + rounding, (twice ? 1 + SECOND_READ : 1) * Read(op, fmin(bytes, op->traits.entry_bytes)));
}

/* The cost for each entry */
static double RoundedSketch(LRAOperator op, LRAWork work)
{
  const double speed = LRAGramKernelsFor(op->kernels, work.precision, NULL)->speed;

  return ProcessorOf(op)->quantize + MultiplyAdd(op, work.precision, speed) * (double)work.width +
         Read(op, op->traits.entry_bytes);
}

static double SparsePass(LRAOperator op, LRAWork work)
{
  const double floats    = MultiplyAdd(op, work.precision, 1) / ProcessorOf(op)->multiply_add * (double)work.width;
  const double vectors   = ceil(floats / SPARSE_COLUMNS);
  const double lanes     = fmax(SPARSE_COLUMNS, (double)LRAKernelsGetTable(op->kernels)->products[0]->bytes / sizeof(float));
  const double registers = SPARSE_REGISTER * (ceil(floats / lanes) - 1);

  return ProcessorOf(op)->sparse_entry * (1 + vectors + registers) + (op->traits.costly ? Read(op, op->traits.entry_bytes) : 0);
}

/*
  A row that is made dense costs as much as a full one, and an entry of any other costs in proportion to the entries there. Rows
  tend to be about equally full, whereas a few columns tend to have most entries. Those keep the usual ratio, and so does a matrix
  that is read in passes, whose reading may cost far more than is assumed.
*/
static double SparseGramFill(LRAOperator op)
{
  const double density = op->traits.entries / ((double)op->size[LRA_LEFT] * (double)op->size[LRA_RIGHT]);

  if (op->traits.costly || LRAOperatorShortSide(op) == LRA_LEFT || !(density > 0)) return SPARSE_GRAM_FILL;
  return fmax(SPARSE_GRAM_FILL, fmin(1 / density, PetscSqr(LRA_DENSE_SHARE) * density));
}

/* The cost of adding an entry's products to the triangle, by `kernels`, or by plain products if they are NULL */
static double GramUpdate(LRAOperator op, LRAPrecision precision, const LRAGramKernels *kernels)
{
  const double size = (double)op->size[LRAOperatorShortSide(op)];

  /* The vectors on the diagonal are summed whole. */
  if (kernels) return MultiplyAdd(op, LRA_PRECISION_SINGLE, kernels->speed) * (size + kernels->lanes) / 2;

  const double lanes = (double)LRAKernelsGetTable(op->kernels)->products[0]->bytes / sizeof(PetscScalar);

  return MultiplyAdd(op, precision, 1) * (size + lanes) / 2;
}

/* The cost for each entry. Only the bytes that all processes have count as stored. */
static double GramPass(LRAOperator op, LRAWork work)
{
  const LRAProcessor   *processor = ProcessorOf(op);
  const LRASide         side      = LRAOperatorShortSide(op);
  const PetscBool       stored    = (PetscBool)(LRAOperatorSupport(op, LRA_GRAM, work.precision) == LRA_AS_STORED);
  const PetscBool       bytes     = (PetscBool)(stored && (side == LRA_RIGHT || !work.standardized));
  const LRAGramKernels *kernels   = LRAGramKernelsFor(op->kernels, work.precision, bytes ? LRAEntryTypeFind(LRAUINT8) : NULL);
  const double          update    = GramUpdate(op, work.precision, kernels);
  const double          read      = Read(op, op->traits.entry_bytes);
  const PetscBool       in_place  = (PetscBool)(!kernels && !work.standardized && op->traits.entry_bytes == sizeof(PetscScalar));
  double                packing   = (kernels ? 3 : 2) * processor->convert;

  if (op->traits.sparse) return processor->sort + SparseGramFill(op) * update + read;
  if (in_place) packing = 0;
  if (LRAArithmetics[work.precision].quantized) packing = processor->quantize;
  if (bytes) packing = processor->convert;
  return packing + hypot(GRAM_TILES * update, read);
}

static double Eigenvectors(const LRAProcessor *processor, LRAWork work)
{
  const double size = (double)work.size, width = (double)work.width;
  const double each = work.precision == LRA_PRECISION_WORKING || PetscDefined(USE_COMPLEX) ? LRA_REALS * LRA_REALS : FLOAT_EIGEN;

  return processor->eigen * size * (each * size * (size + REFLECTING * width) + ITERATING * width);
}

static double EigenThreads(LRAWork work)
{
  return PetscDefined(USE_COMPLEX) ? 1 : PetscClipInterval(floor((double)work.size / THREAD_COLUMNS), 1, MOST_EIGEN_THREADS);
}

double LRAHostCost(LRAOperator op, LRAWork work)
{
  const LRAProcessor *processor = ProcessorOf(op);
  const double        size = (double)work.size, width = (double)work.width, entries = op->traits.entries;
  double              pass = 2 * MultiplyAdd(op, LRA_PRECISION_WORKING, 1) * width;

  switch (work.operation) {
  case LRA_PRODUCT:
    if (op->traits.dense) pass = work.rounded_sketch ? RoundedSketch(op, work) : DensePass(op, work);
    if (op->traits.sparse) pass = SparsePass(op, work);
    return entries * pass + Serial(op, processor->step);
  case LRA_GRAM:
    return entries * GramPass(op, work);
  case LRA_PREPARE:
    return LRAOperatorSupport(op, LRA_PRODUCT, work.precision) == LRA_ON_COPY ? entries * LRA_REALS * processor->quantize : 0;
  case LRA_ORTHOGONALIZE:
    return WITH_MEMORY * 2 * MultiplyAdd(op, LRA_PRECISION_WORKING, 1) * size * width;
  case LRA_EIGENVECTORS:
    break;
  }
  return Serial(op, Eigenvectors(processor, work)) / fmin(op->threads, EigenThreads(work));
}
