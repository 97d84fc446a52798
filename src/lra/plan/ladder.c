/* The choice of a type, and the ladder of method, arithmetic and block. No other file chooses them. */
#include <lra/private/samplingimpl.h>

/* Arithmetics */
#define SPARSE_GRAM_TOLERANCE 1e-6 /* Below this, a rounded sparse Gram matrix saves less than its measurement costs. */
#define STORED_GRAM_TOLERANCE 1e-9 /* The limit is lower for stored floats, whose gathered vectors serve the measurement. */
#define ROUNDED_RESIDUAL      5    /* Rounded products reach no residual below this multiple of their usual one. */
#define ROUNDED_ERROR         1e-4 /* Nor do they reach an approximation with a smaller relative error than this. */
#define FEW_VALUES            8    /* Fewer values than this are not expected to lie farther apart. */
#define NARROW_SAMPLE         32   /* Up to so many columns, a lone product with full scalars is bound by reading those. */

/* Lanczos */
#define NARROWEST_BLOCK 4
#define LEAN_BLOCK      3 /* This block suits a sparse matrix whose basis costs more than its products. */
#define WIDEST_BLOCK    64
#define LEAST_BLOCKS    8   /* Below working precision, the short side should have room for so many blocks. */
#define WARM_RANDOM     8   /* So many random columns join a given start. */
#define WIDENING        4   /* A block that is too narrow grows by this factor. */
#define LEAST_NCV       2   /* A basis has at least this multiple of the rank in columns. */
#define MOST_NCV        7   /* It has at most this multiple, plus 16 blocks. */
#define SPARE_BLOCKS    8   /* It has so many blocks beyond either limit. */
#define FEW_ENTRIES     20  /* With fewer entries in a row, sparse products cost less than the orthogonalization. */
#define BASIS_SHARE     0.1 /* Rounding the basis pays once it causes this share of a step's cost. */
#define NEAR_LIMIT      20  /* Within this factor of an arithmetic's least tolerance, rounding needs most of the tolerance. */
#define CAUTION         8   /* The iteration then aims at errors that are so many times smaller. */

/* The square matrices */
#define SMALL_DENSE_WORK 2e7   /* A direct SVD with so few operations is as fast as any other way. */
#define SMALL_WORK       2e6   /* The limit is lower for a sparse or tall matrix, whose Gram matrix is much cheaper. */
#define TALL             10    /* A tall matrix has at least so many rows for each column. */
#define SMALL_COPY       1e7   /* A sparse matrix may be made dense if it then has fewer entries than this. */
#define FLAT_SPECTRUM    2     /* Each wanted value takes Lanczos so many times the usual steps if the spectrum is flat. */
#define FLAT_SHARE       0.08  /* The spectrum is taken to be flat beyond this share of its values. */
#define GRAM_MEMORY      2.5e8 /* The Gram method may take so many bytes, or as many as the matrix has. */
#define GRAM_SQUARES     3     /* It holds so many square matrices. */

LRAPrecision LRAPlanBatch(LRA lra, LRAOperator batch)
{
  const PetscBool floats = (PetscBool)(batch->traits.dense && batch->traits.entry_bytes == sizeof(float));

  if (lra->single == PETSC_BOOL3_FALSE || LRARankIsSought(lra) || !floats) return LRA_PRECISION_WORKING;
  return LRAOperatorSupport(batch, LRA_GRAM, LRA_PRECISION_SINGLE) ? LRA_PRECISION_SINGLE : LRA_PRECISION_WORKING;
}

/*
  The smallest tolerance for which a rung is worth a try. Rounded entries spoil the values from a Gram matrix by about their
  relative variance, times the ratio of the short side to the long one.
*/
static double LeastTolerance(LRA lra, LRARung rung)
{
  const LRAOperator    op         = lra->op;
  const LRAArithmetic *arithmetic = &LRAArithmetics[rung.precision];
  const double         aspect     = (double)LRAOperatorMaxRank(op) / (double)PetscMax(op->size[LRA_LEFT], op->size[LRA_RIGHT]);

  if (rung.precision == LRA_PRECISION_WORKING) return 0;
  if (rung.method != LRA_BY_GRAM) {
    const double by_values = arithmetic->value_tolerance * (double)PetscMax(lra->k, FEW_VALUES);

    if (LRAOperatorSupport(op, LRA_PRODUCT, rung.precision) == LRA_AS_STORED) return arithmetic->stored_tolerance;
    return LRAIsLanczos(rung) && by_values > 0 ? fmin(by_values, arithmetic->tolerance) : arithmetic->tolerance;
  }
  if (op->traits.sparse)
    return LRAOperatorSupport(op, LRA_PRODUCT, rung.precision) == LRA_AS_STORED ? STORED_GRAM_TOLERANCE : SPARSE_GRAM_TOLERANCE;
  return fmax(aspect * arithmetic->gram_error, LRAArithmetics[LRA_PRECISION_SINGLE].tolerance * (1 + arithmetic->gram_error));
}

/*
  Integers are tried once, for a sample of a given size, whose check knows their errors. They serve neither a test of residuals,
  nor the few steps that a given start may need.
*/
static PetscBool SampleMayBeQuantized(LRA lra, LRARung rung)
{
  const LRAOperator op = lra->op;

  if (!rung.block || lra->plan.count || op->traits.costly) return PETSC_FALSE;
  if (rung.steps) return (PetscBool)(!LRATestsResiduals(lra) && !lra->initial.bv);
  if (rung.mixed) return PETSC_FALSE;
  if (LRAOperatorSupport(op, LRA_PRODUCT, rung.precision) == LRA_AS_STORED) return PETSC_TRUE;
  return LRAOperatorRoundsSketch(op, lra->sketch.type, rung.precision, rung.block);
}

/* A trial that fails must not read a file again, nor cost more than a narrow pass could have saved. */
static PetscBool SampleMayBeRounded(LRA lra, LRARung rung)
{
  const LRAStorageTraits *traits = &lra->op->traits;
  const PetscBool         full   = (PetscBool)(traits->dense && !traits->costly && traits->entry_bytes >= sizeof(PetscScalar));

  if (LRAArithmetics[rung.precision].quantized) return SampleMayBeQuantized(lra, rung);
  if (rung.precision != LRA_PRECISION_SINGLE) return PETSC_FALSE;
  if (lra->single == PETSC_BOOL3_TRUE) return PETSC_TRUE;
  if (traits->costly && !traits->cheap_columns) return PETSC_FALSE;
  return (PetscBool)(!full || lra->power_its != 0 || !rung.block || rung.block * LRA_REALS > NARROW_SAMPLE);
}

/* Whether a rung can run in its arithmetic, and may then give what is asked for */
static PetscBool MayServe(LRA lra, LRARung rung)
{
  const PetscBool  gram      = (PetscBool)(rung.method == LRA_BY_GRAM);
  const PetscBool  quantized = LRAArithmetics[rung.precision].quantized;
  const LRASupport support   = LRAOperatorSupport(lra->op, gram ? LRA_GRAM : LRA_PRODUCT, rung.precision);
  const PetscBool  one_pass  = (PetscBool)(rung.method == LRA_BY_SAMPLE && !rung.steps); /* It meets no tolerance. */
  const PetscBool  permitted = gram && LRATestsResiduals(lra) ? LRAPlanMayRefine(lra) : LRAPlanMayRound(lra);

  if (!support || !permitted || (support == LRA_ON_COPY && !lra->compact)) return PETSC_FALSE;
  if (!one_pass && (gram ? LRAGramTolerance(lra) : lra->tol) < LeastTolerance(lra, rung)) return PETSC_FALSE;
  if (!lra->quantize && rung.precision != LRA_PRECISION_SINGLE && support != LRA_AS_STORED) return PETSC_FALSE;
  if (gram) return (PetscBool)(LRAOperatorHasGram(lra->op, LRAOperatorShortSide(lra->op)) && !(quantized && lra->max_error > 0));
  if (lra->max_error > 0 && lra->max_error <= (PetscReal)ROUNDED_ERROR) return PETSC_FALSE;
  if (rung.method == LRA_BY_SAMPLE) return SampleMayBeRounded(lra, rung);
  if (LRATestsResiduals(lra))
    return (PetscBool)(!quantized && lra->tol > ROUNDED_RESIDUAL * LRAArithmetics[rung.precision].residual);

  /* A copy that is rounded at random is not Hermitian, and does not pay for the few steps that a given start may need. */
  return (PetscBool)(!quantized || (rung.method == LRA_BY_LANCZOS && !lra->initial.bv));
}

/* Whether the arithmetic is sure to be done on the host */
static PetscBool OnHost(LRAOperator op)
{
  return (PetscBool)(!op->traits.device && !op->panels && op->kernels != LRA_KERNELS_PETSC);
}

static LRARung WithBlock(LRARung rung, PetscInt block)
{
  rung.block = block;
  return rung;
}

/* Gives a rung of Lanczos the block with which it is expected to be fastest. */
static LRARung WithBestBlock(LRA lra, LRARung rung)
{
  const LRAOperator op    = lra->op;
  const PetscBool   exact = (PetscBool)(rung.precision == LRA_PRECISION_WORKING);
  const PetscInt    widest =
      PetscMin(OnHost(op) ? WIDEST_BLOCK : 2 * WIDEST_BLOCK, exact ? PETSC_INT_MAX : LRAOperatorMaxRank(op) / LEAST_BLOCKS);
  LRARung best = WithBlock(rung, NARROWEST_BLOCK);

  if (op->traits.costly && !op->panels) return WithBlock(rung, PetscMax(WIDEST_BLOCK / 2, (lra->k + 23) / 16 * 16));
  if (op->width) return WithBlock(rung, op->width);
  for (rung.block = 2 * NARROWEST_BLOCK; rung.block <= widest; rung.block *= 2)
    if (LRAExpectedCost(lra, rung) < LRAExpectedCost(lra, best)) best = rung;
  rung.block = LEAN_BLOCK;
  return op->traits.sparse && exact && LRAExpectedCost(lra, rung) < LRAExpectedCost(lra, best) ? rung : best;
}

/*
  The cheapest rung of a method among those that serve tolerances below `limit`. A user who asks for rounding gets the arithmetic
  with the cheapest pass, whatever it costs to prepare and to measure.
*/
static LRARung Cheapest(LRA lra, LRARung rung, double limit)
{
  const PetscBool asked = (PetscBool)(lra->single == PETSC_BOOL3_TRUE);
  const LRARung   model = {.method = rung.method, .block = LRAIsLanczos(rung) ? 4 * NARROWEST_BLOCK : rung.block};
  LRARung         best  = {0};
  double          least = INFINITY;

  for (rung.precision = LRA_PRECISION_WORKING; rung.precision < LRA_MOST_ARITHMETICS; rung.precision++) {
    const PetscBool exact = (PetscBool)(rung.precision == LRA_PRECISION_WORKING);

    if (!exact && (!MayServe(lra, rung) || LeastTolerance(lra, rung) >= limit)) continue;

    const LRARung trial = LRAIsLanczos(rung) ? WithBestBlock(lra, rung) : rung;
    double        cost  = LRAExpectedCost(lra, trial);

    if (asked) cost = LRAPassCost(lra, (LRARung){.method = model.method, .precision = rung.precision, .block = model.block});
    if (cost > least) continue;
    best  = trial;
    least = cost;
  }
  return best;
}

/* The basis may grow until its orthogonalization, or the projected problem, costs about as much as the products. */
static double AffordableBasis(LRA lra, LRARung rung)
{
  const double k = (double)lra->k, block = (double)rung.block;
  const double column   = LRAPassCost(lra, rung) / block;
  const double by_basis = column / LRAOrthogonalizationCost(lra, 1);
  const double by_tests = sqrt(column / LRAEigenvectorCost(lra, 1));

  return fmax(LEAST_NCV * k, fmin(MOST_NCV * k + 16 * block, fmin(2 * by_basis, by_tests))) + SPARE_BLOCKS * block;
}

/* A basis is rounded where its memory traffic would cost much beside the products, and those are rounded anyway. */
static PetscBool RoundedBasisPays(LRA lra, LRARung rung)
{
  const LRAOperator op   = lra->op;
  const LRASide     side = LRAOperatorShortSide(op);

  if (rung.precision == LRA_PRECISION_WORKING || PetscDefined(USE_COMPLEX) || (op->weight && side == LRA_LEFT))
    return PETSC_FALSE;
  if (!OnHost(op) || op->size[side] < LRA_LONG_ROWS || op->size[side] / 4 < rung.ncv + rung.block) return PETSC_FALSE;
  return (PetscBool)((double)rung.block * LRAOrthogonalizationCost(lra, rung.ncv / 2) > BASIS_SHARE * LRAPassCost(lra, rung));
}

/* Gives a rung of Lanczos this block, and a basis to match. */
static LRARung WithBasis(LRA lra, LRARung rung, PetscInt block)
{
  const PetscInt n = LRAOperatorMaxRank(lra->op), asked = lra->plan.asked.ncv;

  rung.block = PetscMin(block, n);

  const double ncv = asked ? fmax((double)asked, (double)lra->k + 2.0 * (double)rung.block) : AffordableBasis(lra, rung);

  rung.ncv     = ncv + (double)rung.block > (double)n ? n : (PetscInt)ncv;
  rung.rounded = RoundedBasisPays(lra, rung) ? LRAEntrySingle() : NULL;
  rung.kept    = PetscMin(rung.ncv, LRAPlanKeptProducts(lra, rung));
  rung.caution = lra->tol < NEAR_LIMIT * LeastTolerance(lra, rung) ? CAUTION : 1;
  return rung;
}

/* The first rung of the Gram method. It knows no weight on its own side. */
static LRARung FirstSquare(LRA lra)
{
  if (lra->weight && LRAOperatorShortSide(lra->op) == LRA_LEFT) return (LRARung){.method = LRA_BY_TRIANGLE};
  return Cheapest(lra, (LRARung){.method = LRA_BY_GRAM}, INFINITY);
}

/* Whether a plan for Lanczos has tried first to correct the eigenvectors of a rounded Gram matrix */
static PetscBool BeganWithCorrections(const LRAPlan *plan)
{
  return (PetscBool)(plan->count && LRAIsLanczos(plan->asked) && plan->rungs[0].method == LRA_BY_GRAM);
}

/* Corrections fail where values are tiny or repeated, which another rounded Gram matrix seldom mends. */
static LRARung AfterCorrections(LRA lra)
{
  const LRARung lanczos = Cheapest(lra, (LRARung){.method = LRA_BY_LANCZOS}, INFINITY);

  return lra->plan.count > 1 ? (LRARung){.method = LRA_BY_GRAM} : WithBasis(lra, lanczos, lanczos.block);
}

/* Each arithmetic gives way to one that serves smaller tolerances, and the normal equations to a method without them. */
static LRARung Next(LRA lra, LRARung rung, LRAVerdict verdict, PetscInt start)
{
  const PetscInt least = PetscMax(rung.block, start ? start + WARM_RANDOM : 1);
  const double   limit = verdict == LRA_FAR_TOO_NOISY ? 0 : LeastTolerance(lra, rung);

  if (verdict == LRA_TOO_SLOW) return BeganWithCorrections(&lra->plan) ? (LRARung){.method = LRA_BY_GRAM} : FirstSquare(lra);
  if (rung.method == LRA_BY_GRAM && rung.precision != LRA_PRECISION_WORKING && LRAPlanMayRefine(lra))
    return AfterCorrections(lra);
  if (verdict == LRA_TOO_NARROW) return WithBasis(lra, rung, PetscMin(WIDENING * rung.block, lra->k));
  if (rung.method == LRA_BY_GRAM && rung.precision == LRA_PRECISION_WORKING) {
    if (!lra->op->traits.device || lra->max_error > 0) return (LRARung){.method = LRA_BY_TRIANGLE};
    rung.method = LRA_BY_BIDIAGONAL;
  }
  if (rung.method == LRA_BY_LANCZOS && verdict == LRA_FAR_TOO_NOISY) rung.method = LRA_BY_BIDIAGONAL;
  rung = Cheapest(lra, rung, limit);
  if (!LRAIsLanczos(rung)) return rung;
  return WithBasis(lra, rung, PetscMax(least, lra->plan.asked.block ? 1 : rung.block));
}

/* Records a rung, and gives the operator the copy that it needs, and no other. Without the memory for that, the next is taken. */
static PetscErrorCode Take(LRA lra, PetscInt start, LRARung *rung)
{
  LRAPlan *plan = &lra->plan;
  char     text[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  for (PetscBool ready = PETSC_FALSE; !ready;) {
    const PetscBool prepared = (PetscBool)((LRAIsLanczos(*rung) || rung->steps) && lra->compact);

    plan->count                  = PetscMin(plan->count + 1, LRA_MOST_RUNGS);
    plan->rungs[plan->count - 1] = *rung;
    LRARungDescribe(*rung, sizeof(text), text);
    PetscCall(PetscInfo(lra, "Solving %s\n", text));
    PetscCall(LRAOperatorPrepare(lra->op, prepared ? rung->precision : LRA_PRECISION_WORKING, (uint64_t)lra->seed, &ready));
    if (ready) break;
    *rung       = Next(lra, *rung, LRA_NO_ROOM, start);
    rung->cause = LRA_NO_ROOM;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the eigenvectors of a rounded Gram matrix, once corrected, may stand in for Lanczos */
static PetscBool MayCorrect(LRA lra)
{
  return (PetscBool)(LRAPlanMayRefine(lra) && FirstSquare(lra).precision != LRA_PRECISION_WORKING);
}

PetscErrorCode LRAPlanBegin(LRA lra, LRARung asked, LRARung *rung)
{
  const LRAOperator op        = lra->op;
  const PetscInt    start     = lra->initial.bv ? lra->initial.n + WARM_RANDOM : 1;
  const PetscBool   cheap     = (PetscBool)(op->traits.sparse && op->traits.entries < FEW_ENTRIES * (double)op->size[LRA_LEFT]);
  PetscBool         hermitian = PETSC_FALSE;

  PetscFunctionBegin;
  lra->plan = (LRAPlan){.asked = asked};

  /* The normal equations need fewer steps than a Hermitian matrix itself, which pays where its products are cheap. */
  if (LRAIsLanczos(asked) && !cheap) PetscCall(LRAOperatorIsHermitian(op, (uint64_t)lra->seed, &hermitian));
  *rung = asked;
  if (hermitian) rung->method = LRA_BY_HERMITIAN;
  if (asked.method == LRA_BY_GRAM) *rung = FirstSquare(lra);
  else if (asked.method != LRA_BY_TRIANGLE) *rung = Cheapest(lra, *rung, INFINITY);
  if (LRAIsLanczos(asked) && MayCorrect(lra) && LRAPlanPrefersGram(lra, LRAExpectedCost(lra, *rung))) *rung = FirstSquare(lra);
  if (LRAIsLanczos(*rung)) *rung = WithBasis(lra, *rung, asked.block ? asked.block : PetscMax(start, rung->block));
  PetscCall(Take(lra, 0, rung));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAPlanClimb(LRA lra, LRAVerdict verdict, PetscInt start, LRARung *rung)
{
  PetscFunctionBegin;
  *rung       = Next(lra, lra->plan.rungs[lra->plan.count - 1], verdict, start);
  rung->cause = verdict;
  PetscCall(Take(lra, start, rung));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a reduction to a square matrix needs on each process, LAPACK's work space included */
static double SquareBytes(LRAOperator op)
{
  return 8 * PetscSqr((double)LRAOperatorMaxRank(op)) * sizeof(PetscScalar);
}

/* It is collective, and slow enough to be asked last. */
static PetscBool SquareFits(LRA lra)
{
  PetscBool fits = PETSC_FALSE;

  return (PetscBool)(!LRAFitsInMemory(LRAComm(lra), SquareBytes(lra->op), &fits) && fits);
}

PetscErrorCode LRACheckSquareFits(LRA lra)
{
  PetscFunctionBegin;
  if (!LRATypeIsGiven(lra)) PetscFunctionReturn(PETSC_SUCCESS); /* LRAPlanType() has made sure of it. */
  PetscCall(LRACheckMemory(LRAComm(lra), SquareBytes(lra->op), "A dense square matrix of the short side's size",
                           "choose a type that needs only products, such as krylov"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is infinite where the Gram matrix cannot be summed in a pass, or is too large. */
static double CostOfGram(LRA lra)
{
  const LRAOperator op     = lra->op;
  const double      memory = GRAM_SQUARES * PetscSqr((double)LRAOperatorMaxRank(op)) * sizeof(PetscScalar);
  const double      stored = op->traits.costly ? 0 : op->traits.entries * op->traits.entry_bytes;

  if (!LRAOperatorHasGram(op, LRAOperatorShortSide(op)) || lra->weight || memory > fmax(GRAM_MEMORY, stored)) return INFINITY;
  return LRAExpectedCost(lra, FirstSquare(lra));
}

static PetscBool GramIsCheaper(LRA lra, double cost)
{
  return (PetscBool)(CostOfGram(lra) < cost && SquareFits(lra));
}

PetscBool LRAPlanPrefersGram(LRA lra, double remaining)
{
  for (PetscInt i = BeganWithCorrections(&lra->plan) ? 1 : 0; i < lra->plan.count; i++)
    if (lra->plan.rungs[i].method == LRA_BY_GRAM) return PETSC_FALSE;
  if (LRATypeIsGiven(lra) || lra->initial.bv || lra->warm) return PETSC_FALSE;
  return (PetscBool)(lra->max_it == PETSC_DEFAULT && GramIsCheaper(lra, remaining));
}

/* The cost of Lanczos depends on the spectrum, which is the likelier to be flat the larger the rank's share of it is. */
static double CautiousLanczosCost(LRA lra)
{
  const LRARung rung  = Cheapest(lra, (LRARung){.method = LRA_BY_LANCZOS}, INFINITY);
  const double  share = (double)LRAExpectedRank(lra) / (double)LRAOperatorMaxRank(lra->op);

  return LRAExpectedCost(lra, rung) * (1 + (FLAT_SPECTRUM - 1) * PetscSqr(fmin(1, share / FLAT_SHARE)));
}

double LRAPlanCost(LRA lra, LRAMethod method)
{
  if (method == LRA_BY_GRAM) return CostOfGram(lra);
  return fmin(CautiousLanczosCost(lra), MayCorrect(lra) ? CostOfGram(lra) : INFINITY);
}

static LRAType Because(LRAType type, const char reason[], const char **why)
{
  *why = reason;
  return type;
}

LRAType LRAPlanType(LRA lra, unsigned requested, const char **why)
{
  const LRAOperator op        = lra->op;
  const double      n         = (double)LRAOperatorMaxRank(op);
  const double      m         = (double)PetscMax(op->size[LRA_LEFT], op->size[LRA_RIGHT]);
  const double      direct    = n * n * (m + 10 * n);
  const unsigned    iteration = LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL | LRA_FEATURE_MAX_IT;
  const PetscBool   high_rank = (PetscBool)(3.0 * (double)LRAExpectedRank(lra) > n);
  const PetscBool   no_gram   = (PetscBool)!LRAOperatorHasGram(op, LRAOperatorShortSide(op));

  if (requested & LRA_FEATURE_MISSING) return Because(LRAALS, "some entries are missing", why);
  if (requested & LRA_FEATURE_CUR) return Because(LRARQRCP, "-lra_cur needs a column-selecting type", why);
  if (requested & LRA_FEATURE_SAMPLING) return Because(LRARSVD, "options of a sketch were given", why);
  if (requested & iteration) return Because(LRAKRYLOV, "options of an iteration were given", why);
  if (no_gram && !OnHost(op)) return Because(LRAKRYLOV, "it needs only PETSc's own operations", why);
  if (OnHost(op) && direct < (op->traits.dense && (no_gram || m < TALL * n) ? SMALL_DENSE_WORK : SMALL_WORK))
    return Because(LRADIRECT, "the matrix is small", why);
  if (GramIsCheaper(lra, CautiousLanczosCost(lra))) return Because(LRAGRAM, "the short side is small", why);
  if (OnHost(op) && high_rank && (op->traits.dense || m * n < SMALL_COPY) && SquareFits(lra))
    return Because(LRADIRECT, "the rank is a large part of the short side", why);
  if (op->traits.costly) return Because(LRAKRYLOV, "wide blocks make few passes over a matrix that is not in memory", why);
  return Because(LRAKRYLOV, "the rank is far below both sizes", why);
}
