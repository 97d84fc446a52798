/* The choice of a type, a precision and a block, where the user has left them open */
#include <lra/private/stepsimpl.h>

/* The smallest tolerances for which each kind of product is worth a try */
#define SINGLE_FLOOR        1e-10
#define STORED_BYTES_FLOOR  1e-9 /* on entries that are bytes already, where only the operand is rounded */
#define WORD_FLOOR          5e-7
#define BYTE_FLOOR          1e-4
#define LAST_SINGLE_FLOOR   1e-5 /* for the last projection */
#define SPARSE_SINGLE_FLOOR 1e-6 /* for a sparse Gram matrix, which saves less than a further product would cost */

/* What a Gram matrix of rounded entries usually adds to the error of a square matrix's values */
#define BYTE_GRAM_ERROR 5e-2
#define WORD_GRAM_ERROR 5e-7

/* The smallest residual, and the smallest approximation error, that single-precision products can reach */
#define SINGLE_RESIDUAL_FLOOR 1e-5
#define SINGLE_ERROR_FLOOR    1e-4

/* A last projection in single precision needs values, and an error, that stand so far above its rounding errors */
#define LAST_SINGLE_VALUE 1e-3
#define LAST_SINGLE_ERROR 0.05
#define LAST_SINGLE_SHARE 0.05 /* of the tolerance, that rounding the entries may use up */
#define LAST_WORDS_ERROR  0.01 /* the same error for an exact product with a rounded basis */
#define LAST_BYTES_ERROR  3e-5 /* of the norm: thrice what rounding the operand of stored bytes can add to a product */

#define LARGE_ENTRIES     2e6 /* from which lower precision saves time */
#define SMALL_GRAM        128 /* the size up to which it saves none in a Gram matrix */
#define SMALL_DENSE_WORK  2e7 /* of a direct SVD that is as fast as any other way */
#define SMALL_SPARSE_WORK 2e6
#define SMALL_COPY        1e7 /* entries of a dense copy */
#define GRAM_MEMORY       1e8 /* bytes that the Gram method may take beyond those of the matrix */
#define SURELY_FITS       1e7 /* bytes that are not worth a look at the available memory */
#define GRAM_SQUARES      3   /* the square matrices that it holds */
#define SOUGHT_RANK       32  /* that is assumed where a maximum error chooses the rank */
#define LOOSE_TOLERANCE   1e-2
#define TIGHT_TOLERANCE   1e-8
#define TESTED_BLOCKS     8 /* that a basis has beyond twice the rank when it is tested */
#define NARROWEST_BLOCK   4
#define LEAN_BLOCK        3 /* for a sparse matrix whose basis costs more than its products */
#define WIDEST_BLOCK      64
#define LEAST_BLOCKS      8 /* that the short side should have room for, below working precision */

PetscBool LRAMayUseSingle(LRA lra)
{
  if (!LRAOperatorHasSingle(lra->op) || lra->tol < (PetscReal)SINGLE_FLOOR) return PETSC_FALSE;
  if (lra->single == PETSC_BOOL3_UNKNOWN) return (PetscBool)(lra->op->traits.entries > LARGE_ENTRIES);
  return (PetscBool)(lra->single == PETSC_BOOL3_TRUE);
}

PetscBool LRAMayCompact(LRA lra, LRAPrecision precision)
{
  return (PetscBool)(lra->compact && LRAMayUseSingle(lra) && isfinite(LRAOperatorCompactBytes(lra->op, precision)));
}

static double ExpectedRank(LRA lra)
{
  return lra->max_error > 0 ? fmin(SOUGHT_RANK, (double)lra->k) : (double)lra->k;
}

/* The columns that block Lanczos multiplies on a spectrum that decays like those of most data: slowly, as a power */
static double ExpectedColumns(LRA lra, PetscInt block)
{
  const double tolerance = LRATestsResiduals(lra) ? PetscSqr(lra->tol) : lra->tol;
  const double tightness = fmax(0, log(tolerance / LOOSE_TOLERANCE) / log(TIGHT_TOLERANCE / LOOSE_TOLERANCE));
  const double per_value = 2.6 + 0.7 * tightness;
  const double steps     = 4 + 4 * tightness; /* that even one value needs */

  return per_value * ExpectedRank(lra) + steps * (double)block;
}

/* Of measuring an answer from below working precision: half of a fused product, and the work on its long columns */
static double CheckingCost(LRA lra)
{
  const PetscInt k         = (PetscInt)ExpectedRank(lra);
  const LRASide  long_side = LRAOther(LRAOperatorShortSide(lra->op));

  return (double)k * (LRAColumnCost(lra->op, LRA_PRECISION_SINGLE, k) / 2 + LRAOrthogonalizationCost(lra->op, long_side, k));
}

static double KrylovCost(LRA lra, LRAPrecision precision, PetscInt block)
{
  const LRAOperator op      = lra->op;
  const double      columns = fmin(ExpectedColumns(lra, block), (double)LRAOperatorMaxRank(op));
  const double      basis   = LRAOrthogonalizationCost(op, LRAOperatorShortSide(op), (PetscInt)(columns / 2));
  const double tests = 3 * LRAEigenvectorCost((PetscInt)fmin(columns, 2 * ExpectedRank(lra) + TESTED_BLOCKS * (double)block));
  const double copy  = precision >= LRA_PRECISION_WORD && LRAMayCompact(lra, precision) ? LRACompactCost(op) : 0;

  return copy + tests + columns * (LRAColumnCost(op, precision, block) + basis);
}

PetscInt LRAKrylovBestBlock(LRA lra, LRAPrecision precision)
{
  const LRAOperator op   = lra->op;
  PetscInt          best = NARROWEST_BLOCK;

  /* The cost of an operator whose entries cannot be read is unknown. PETSc's own block products, as on a device, like width. */
  if (!op->traits.dense && !op->traits.sparse) return op->kernels == LRA_KERNELS_PETSC ? 4 * NARROWEST_BLOCK : NARROWEST_BLOCK;
  if (op->traits.costly) return PetscMax(WIDEST_BLOCK / 2, (lra->k + 23) / 16 * 16);
  if (op->traits.dense && (op->panels || !LRAKernelsTuned(op->kernels))) return 4 * NARROWEST_BLOCK;

  const PetscInt rough  = PetscMin(WIDEST_BLOCK, LRAOperatorMaxRank(op) / LEAST_BLOCKS);
  const PetscInt widest = precision == LRA_PRECISION_WORKING ? WIDEST_BLOCK : rough;

  for (PetscInt block = 2 * best; block <= widest; block *= 2)
    if (KrylovCost(lra, precision, block) < KrylovCost(lra, precision, best)) best = block;
  if (!op->traits.sparse || precision != LRA_PRECISION_WORKING) return best;
  return KrylovCost(lra, precision, LEAN_BLOCK) < KrylovCost(lra, precision, best) ? LEAN_BLOCK : best;
}

/* Whether integer products of this precision can run, on a copy or on the entries themselves, and may meet the tolerance */
static PetscBool IntegersMayServe(LRA lra, LRAPrecision precision)
{
  const LRAStorageTraits *traits = &lra->op->traits;
  const PetscBool         bytes  = (PetscBool)(precision == LRA_PRECISION_BYTE);

  if (LRAMayCompact(lra, precision)) return (PetscBool)(lra->tol >= (PetscReal)(bytes ? BYTE_FLOOR : WORD_FLOOR));
  if (!traits->integers || traits->entry_bytes != (double)(bytes ? sizeof(int8_t) : sizeof(int16_t))) return PETSC_FALSE;
  return (PetscBool)(lra->tol >= (PetscReal)(bytes ? STORED_BYTES_FLOOR : WORD_FLOOR));
}

static double BestKrylovCost(LRA lra, LRAPrecision precision)
{
  return KrylovCost(lra, precision, LRAKrylovBestBlock(lra, precision));
}

LRAPrecision LRAKrylovFirstPrecision(LRA lra)
{
  const LRAPrecision integers[] = {LRA_PRECISION_BYTE, LRA_PRECISION_WORD};

  if (!LRAMayUseSingle(lra)) return LRA_PRECISION_WORKING;
  if (LRATestsResiduals(lra) && lra->tol <= (PetscReal)SINGLE_RESIDUAL_FLOOR) return LRA_PRECISION_WORKING;
  if (lra->max_error > 0 && lra->max_error <= (PetscReal)SINGLE_ERROR_FLOOR) return LRA_PRECISION_WORKING;
  if (LRATestsResiduals(lra)) return LRA_PRECISION_SINGLE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(integers); i++) {
    const PetscBool asked = (PetscBool)(lra->single == PETSC_BOOL3_TRUE);

    if (!IntegersMayServe(lra, integers[i])) continue;
    if (asked || BestKrylovCost(lra, integers[i]) < BestKrylovCost(lra, LRA_PRECISION_SINGLE)) return integers[i];
  }
  return LRA_PRECISION_SINGLE;
}

static PetscBool GramIsExact(LRA lra)
{
  const PetscBool standardized = (PetscBool)(lra->center || lra->scale);

  return (PetscBool)(lra->op->traits.byte_gram && (LRAOperatorShortSide(lra->op) == LRA_RIGHT || !standardized));
}

/* Rounded entries spoil a value by about their relative variance, times the ratio of the short side to the long one. */
static PetscBool RoundedGramMayServe(LRA lra, LRAPrecision precision)
{
  const LRAOperator op     = lra->op;
  const LRASide     side   = LRAOperatorShortSide(op);
  const double      aspect = (double)op->size[side] / (double)op->size[LRAOther(side)];

  if (!op->traits.dense || !LRAOperatorHasGram(op, side) || !LRAKernelsGetTable(op->kernels)->grams[precision])
    return PETSC_FALSE;
  if (lra->max_error > 0) return PETSC_FALSE;
  return (PetscBool)(aspect * (precision == LRA_PRECISION_BYTE ? BYTE_GRAM_ERROR : WORD_GRAM_ERROR) <= lra->tol);
}

PetscBool LRAGramMayServe(LRA lra, LRAPrecision precision)
{
  const LRAOperator op = lra->op;

  if (GramIsExact(lra) || !LRAMayUseSingle(lra) || PetscDefined(USE_COMPLEX)) return PETSC_FALSE;
  if (LRAOperatorMaxRank(op) <= SMALL_GRAM || op->traits.costly) return PETSC_FALSE;
  if (precision >= LRA_PRECISION_WORD) return RoundedGramMayServe(lra, precision);
  if (op->traits.sparse && lra->tol < (PetscReal)SPARSE_SINGLE_FLOOR) return PETSC_FALSE;
  return (PetscBool)(lra->single == PETSC_BOOL3_TRUE || LRAGramMatrixCost(op, precision, PETSC_FALSE) + CheckingCost(lra) <
                                                            LRAGramMatrixCost(op, LRA_PRECISION_WORKING, PETSC_FALSE));
}

static LRAPrecision GramFirstPrecision(LRA lra)
{
  int precision = LRA_PRECISION_BYTE;

  while (precision > LRA_PRECISION_WORKING && !LRAGramMayServe(lra, (LRAPrecision)precision)) precision--;
  return (LRAPrecision)precision;
}

double LRAGramCost(LRA lra)
{
  const LRAOperator op     = lra->op;
  const double      memory = GRAM_SQUARES * PetscSqr((double)LRAOperatorMaxRank(op)) * sizeof(PetscScalar);
  const double      stored = op->traits.costly ? 0 : op->traits.entries * op->traits.entry_bytes;

  if (!LRAOperatorHasGram(op, LRAOperatorShortSide(op)) || lra->weight || op->panels) return INFINITY;
  if (memory > fmax(GRAM_MEMORY, stored)) return INFINITY;
  return LRAGramMatrixCost(op, GramFirstPrecision(lra), GramIsExact(lra));
}

/* What a reduction to a square matrix needs on each process, LAPACK's work space included */
static double SquareBytes(LRAOperator op)
{
  return 8 * PetscSqr((double)LRAOperatorMaxRank(op)) * sizeof(PetscScalar);
}

PetscBool LRASquareFits(LRA lra)
{
  PetscInt64 available = 0;
  int        fits;

  if (SquareBytes(lra->op) <= SURELY_FITS) return PETSC_TRUE;
  fits = !LRAGetAvailableMemory(&available) && SquareBytes(lra->op) <= (double)available;
  return (PetscBool)(!LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &fits) && fits);
}

PetscErrorCode LRACheckSquareFits(LRA lra)
{
  PetscFunctionBegin;
  PetscCall(LRACheckMemory(LRAComm(lra), SquareBytes(lra->op), "A dense square matrix of the short side's size",
                           "choose a type that needs only products, such as krylov"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAMayChangeToGram(LRA lra)
{
  const PetscBool iteration_asked =
      (PetscBool)(LRATestsResiduals(lra) || lra->initial.bv || lra->warm || lra->max_it != PETSC_DEFAULT);

  return (PetscBool)(!LRATypeIsGiven(lra) && !iteration_asked);
}

static LRAPrecision LastPrecision(LRA lra, PetscInt k, const PetscReal s[])
{
  const PetscReal norm  = lra->op->norm;
  const PetscReal noise = lra->op->inflation;

  if (lra->tol < (PetscReal)LAST_SINGLE_FLOOR || norm <= 0) return LRA_PRECISION_WORKING;
  if (LRAOperatorSingleError(lra->op) > (PetscReal)LAST_SINGLE_SHARE * lra->tol * s[k - 1]) return LRA_PRECISION_WORKING;
  if (s[k - 1] < (PetscReal)LAST_SINGLE_VALUE * noise * s[0]) return LRA_PRECISION_WORKING;
  if (1 - PetscSqr(LRATailNorm(k, s) / norm) < PetscSqr((PetscReal)LAST_SINGLE_ERROR * noise)) return LRA_PRECISION_WORKING;
  if (LRAOperatorHoldsBytes(lra->op) && lra->tol * s[k - 1] > (PetscReal)LAST_BYTES_ERROR * noise * norm)
    return LRA_PRECISION_BYTE;
  return LRA_PRECISION_SINGLE;
}

static PetscBool LastMustBeExact(LRA lra, LRASide side)
{
  const PetscBool superseded = (PetscBool)(side == LRA_RIGHT && lra->onto[LRA_LEFT]); /* by a projection on its left vectors */

  return (PetscBool)(!LRAMayUseSingle(lra) || LRATestsResiduals(lra) || LRARankIsSought(lra) || (lra->certify && !superseded));
}

/*
  The steps on stored bytes are as accurate as a last product in bytes. That needs a tolerance above its errors, even if value k
  is as large as it can be. The images are floats, and may take as much memory as the matrix.
*/
PetscInt LRAKrylovImagesToKeep(LRA lra, LRAPrecision precision, PetscInt block)
{
  const LRASide  side = LRAOperatorShortSide(lra->op);
  const PetscInt room = lra->op->size[side] / (PetscInt)sizeof(float);

  if (precision != LRA_PRECISION_BYTE || !lra->compact || !LRAOperatorKeepsMiddle(lra->op, side)) return 0;
  if (LastMustBeExact(lra, side) || lra->tol <= LAST_BYTES_ERROR * sqrt((double)lra->k)) return 0;
  return ExpectedColumns(lra, block) <= (double)room ? room : 0;
}

LRAProjection LRALastProjection(LRA lra, LRASide side, PetscInt k, const PetscReal s[])
{
  LRAProjection how = {.side = side, .precision = LRA_PRECISION_WORKING, .orthog = lra->orthog, .rank = k};

  if (LastMustBeExact(lra, side)) return how;
  how.precision = LastPrecision(lra, k, s);

  /*
    A rounded basis is no longer orthogonal to the ones that centring removes from the left vectors. It also adds to the error of
    the approximation, which would show if that is near zero.
  */
  const PetscBool centred_side = (PetscBool)(side == LRA_LEFT && lra->center);
  const PetscReal rest         = lra->op->norm > 0 ? 1 - PetscSqr(LRATailNorm(k, s) / lra->op->norm) : 0;
  const PetscBool may_round    = (PetscBool)(!centred_side && rest > PetscSqr((PetscReal)LAST_WORDS_ERROR));

  how.in_words = (PetscBool)(how.precision == LRA_PRECISION_WORKING && LRAOperatorHoldsBytes(lra->op) && may_round &&
                             !PetscDefined(USE_COMPLEX));
  return how;
}

/* The rounding of these products adds to the residuals that they measure, and like those it counts only squared. */
LRAPrecision LRACheckingPrecision(LRA lra, LRAPrecision search)
{
  if (search == LRA_PRECISION_WORKING || LRATestsResiduals(lra) || lra->op->traits.costly) return LRA_PRECISION_WORKING;
  return search == LRA_PRECISION_BYTE && LRAOperatorHoldsBytes(lra->op) ? LRA_PRECISION_BYTE : LRA_PRECISION_SINGLE;
}

static LRAType Because(LRAType type, const char reason[], const char **why)
{
  *why = reason;
  return type;
}

LRAType LRAChooseType(LRA lra, unsigned requested, const char **why)
{
  const LRAOperator op        = lra->op;
  const double      n         = (double)LRAOperatorMaxRank(op);
  const double      m         = (double)PetscMax(op->size[LRA_LEFT], op->size[LRA_RIGHT]);
  const double      direct    = n * n * (m + 10 * n);
  const unsigned    iteration = LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL | LRA_FEATURE_MAX_IT;
  const PetscBool   high_rank = (PetscBool)(3 * ExpectedRank(lra) > n);

  if (requested & LRA_FEATURE_CUR) return Because(LRARQRCP, "-lra_cur needs a column-selecting type", why);
  if (requested & LRA_FEATURE_SAMPLING) return Because(LRARSVD, "options of a sketch were given", why);
  if (requested & iteration) return Because(LRAKRYLOV, "options of an iteration were given", why);
  if (op->kernels == LRA_KERNELS_PETSC || op->panels) return Because(LRAKRYLOV, "it needs only PETSc's own operations", why);
  if (direct < (op->traits.dense ? SMALL_DENSE_WORK : SMALL_SPARSE_WORK)) return Because(LRADIRECT, "the matrix is small", why);
  if (LRAGramCost(lra) < BestKrylovCost(lra, LRAKrylovFirstPrecision(lra)) && LRASquareFits(lra))
    return Because(LRAGRAM, "the short side is small", why);
  if (high_rank && (op->traits.dense || m * n < SMALL_COPY) && LRASquareFits(lra))
    return Because(LRADIRECT, "the rank is a large part of the short side", why);
  if (op->traits.costly) return Because(LRAKRYLOV, "wide blocks make few passes over a matrix that is not in memory", why);
  return Because(LRAKRYLOV, "the rank is far below both sizes", why);
}
