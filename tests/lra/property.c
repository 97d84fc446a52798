/*
  Crosses every type with storage, shape, spectrum, scale and settings, against LAPACK. No trial may call a wrong value converged
  or report a false error. -trials and -seed make the test long, and -keep_going counts the failures instead of ending at the first.
  -only TYPE skips the trials of the other types.
*/
#include "../arrays.h"
#include "standard.h"

#define MOST      150  /* rows or columns of an ordinary trial */
#define MOST_LONG 1200 /* on the long side of a very wide or very tall one */

/* The places in `types` */
enum {
  KRYLOV,
  DIRECT,
  GRAM,
  RSVD,
  ISVD,
  HSVD,
  RQRCP,
  QRCP,
  QRTP,
  NYSTROM
};

typedef enum {
  FLAT,
  CLUSTERS,
  GRADED,
  DEFICIENT,
  ZERO,
  HARMONIC,
  GEOMETRIC,
  SPIKES,
  PLATEAU,
  SPECTRA
} Spectrum;

/* What takes the place of a plain storage */
typedef enum {
  PLAIN,
  PADDED,
  NARROW
} Wrapping;

/* What is done to the columns before they are centred and scaled */
typedef enum {
  EVEN,
  EXTREME,
  OFFSET
} Columns;

typedef struct {
  PetscInt  seed, type, m, n, k;
  Spectrum  spectrum;
  PetscInt  leading; /* the number of values above a plateau */
  PetscReal step;    /* and their relative distance from it */
  PetscReal scale, tol, max_error;
  PetscBool semidefinite, center, standardize, warm;
  Storage   storage;
  Wrapping  wrapping;
  Columns   columns;
  PetscInt  entry; /* the type of a narrow array */
  char      options[400];
} Trial;

static PetscReal Value(const Trial *t, PetscInt i)
{
  const PetscInt  n = PetscMin(t->m, t->n);
  const PetscReal x = (PetscReal)i, above = 1 + t->step * (PetscReal)PetscMax(0, t->leading - i);

  switch (t->spectrum) {
  case FLAT:
    return 1;
  case CLUSTERS:
    return 1 / (1 + PetscFloorReal(x / 7)) - (PetscReal)(i % 7) * (PetscReal)1e-5;
  case GRADED:
    return PetscPowReal(5 * EPS, x / (PetscReal)PetscMax(1, n - 1));
  case DEFICIENT:
    return i < n / 4 + 1 ? 1 / (x + 1) : 0;
  case HARMONIC:
    return 1 / (x + 1);
  case GEOMETRIC:
    return PetscPowReal(0.5, x);
  case SPIKES:
    return above;
  case PLATEAU:
    return i < 3 * n / 4 ? above : 1 / (x + 1);
  default:
    return 0;
  }
}

static void __attribute__((format(printf, 2, 3))) AddOption(Trial *t, const char format[], ...)
{
  const size_t used = strlen(t->options);
  va_list      arguments;

  va_start(arguments, format);
  (void)vsnprintf(t->options + used, sizeof(t->options) - used, format, arguments);
  va_end(arguments);
}

static void DrawShape(Trial *t)
{
  const PetscInt shape = Draw(10);

  t->m = 2 + Draw(Draw(2) ? 30 : MOST - 2);
  t->n = 2 + Draw(MOST - 2);
  if (shape == 0) t->m = 1;
  if (shape == 1) t->n = 1;
  if (shape == 2 || shape == 3) {
    t->m = 2 + Draw(24);
    t->n = MOST + Draw(MOST_LONG - MOST);
  }
  if (shape == 3) LRA_SWAP(PetscInt, t->m, t->n);
  if (t->semidefinite) t->m = t->n = PetscMin(t->m, t->n);
  t->k = 1 + Draw(Draw(3) ? 20 : MOST);
}

static void DrawMatrix(Trial *t)
{
  const PetscReal huge = PetscDefined(USE_REAL_SINGLE) ? 1e15 : 1e150;

  t->semidefinite = (PetscBool)(t->type >= NYSTROM || !Draw(6));
  DrawShape(t);
  t->spectrum = (Spectrum)Draw(SPECTRA);
  t->leading  = 1 + Draw(4);
  t->step     = (PetscReal[]){0.5, 0.1, 3 * t->tol, 100 * t->tol}[Draw(4)];
  t->scale    = (PetscReal[]){1, 1, 1, huge, 1 / huge}[Draw(5)];
  do t->storage = (Storage)Draw(STORAGES);
  while (!Accepts(t->type, t->storage, t->semidefinite));
  t->center      = (PetscBool)(t->type < NYSTROM && t->m > 3 && !Draw(3));
  t->standardize = (PetscBool)(t->center && t->spectrum != ZERO && Draw(2));
  if (t->center && t->scale == 1) t->columns = (Columns)Draw(3);
  /* A matrix that has only products is centred after them, which cancels an offset's digits */
  if (t->columns == OFFSET && t->storage == SHELL) t->columns = EXTREME;
  if (t->storage < GRID && Draw(2)) t->wrapping = Draw(3) ? NARROW : PADDED;
  if (t->wrapping == NARROW && (t->type >= NYSTROM || t->columns != EVEN || t->spectrum == ZERO)) t->wrapping = PADDED;
  if (t->wrapping != PLAIN) t->storage = DENSE;
  t->entry = Draw(COUNT(entry_types));
  t->warm  = (PetscBool)((t->type == KRYLOV || t->type == RSVD) && t->wrapping != NARROW && !Draw(3));
}

static void DrawOptions(Trial *t)
{
  const char *const sketches[] = {"gaussian", "srht", "saso"};
  const char       *kernels    = (const char *[]){"auto", "auto", HAS_AVX2 ? "avx2" : "auto", "blas", "petsc"}[Draw(5)];
  const PetscBool   needs_host = (PetscBool)(t->type == QRCP || t->type == QRTP || t->storage == GRID);

  if (!strcmp(kernels, "petsc") && (needs_host || t->columns == OFFSET)) kernels = "auto";
  AddOption(t, "-lra_type %s -lra_kernels %s -lra_single_precision %d", types[t->type], kernels, (int)Draw(2));
  AddOption(t, " -lra_center %d -lra_scale %d -lra_warm_start %d", (int)t->center, (int)t->standardize, (int)t->warm);
  if (t->max_error > 0) AddOption(t, " -lra_max_error %.17g", (double)t->max_error);
  else AddOption(t, " -lra_rank %d", (int)t->k);
  if (t->type <= RSVD && t->max_error == 0) AddOption(t, " -lra_tol %.17g", (double)t->tol);
  if (t->type <= RQRCP) AddOption(t, " -lra_orthog_type %s", LRAOrthogTypes[Draw(3)]);
  if (t->type == RSVD || t->type == ISVD || t->type == RQRCP || t->type == NYSTROM)
    AddOption(t, " -lra_sketch_type %s", sketches[Draw(3)]);
  if (t->type == ISVD) AddOption(t, " -lra_isvd_sketches %d", (int)(1 + Draw(6)));
  if (t->type == HSVD) AddOption(t, " -lra_hsvd_blocks %d", (int)(1 + Draw(6)));
  if (t->type == QRTP) AddOption(t, " -lra_qrtp_grid %d,3", (int)(1 + Draw(t->storage == SPARSE ? 1 : 6)));
}

static Trial DrawTrial(PetscInt seed)
{
  Trial t = {.seed = seed};

  state  = 1000003 * (uint64_t)(seed + 1);
  t.type = Draw(4) ? Draw(COUNT(types)) : KRYLOV;
  t.tol  = PetscPowReal(EPS, ((PetscReal[]){0.5, 0.3, 0.13}[Draw(3)]));
  if (!Draw(4)) t.max_error = PetscPowReal(EPS, ((PetscReal[]){0.03, 0.1, 0.4, 0.7}[Draw(4)]));
  DrawMatrix(&t);
  DrawOptions(&t);
  Describe("-seed %d -trials 1: %d x %d, storage %d, wrapping %d (%s), spectrum %d, scale %g, columns %d, semidefinite %d, %s",
           (int)seed, (int)t.m, (int)t.n, t.storage, t.wrapping, entry_types[t.entry].name, t.spectrum, (double)t.scale,
           t.columns, t.semidefinite, t.options);
  return t;
}

/* For a warm start, `earlier` is the same matrix without its largest value, so its leading vectors are a misleading start */
static PetscErrorCode CreateEntries(const Trial *t, LRABlock *B, LRABlock *earlier)
{
  const uint64_t vectors = state;
  PetscReal      s[MOST];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < PetscMin(t->m, t->n); i++) s[i] = t->scale * Value(t, i);
  PetscCall(CreateWithSpectrum(t->m, t->n, s, t->semidefinite, B));
  if (t->warm) {
    state = vectors;
    s[0]  = 0;
    PetscCall(CreateWithSpectrum(t->m, t->n, s, t->semidefinite, earlier));
  }
  for (PetscInt j = 0; j < t->n && t->columns != EVEN; j++) {
    const LRABlock  column = LRABlockColumns(*B, j, 1);
    const PetscReal size =
        PetscPowReal(t->columns == EXTREME ? PetscSqrtReal(PETSC_MAX_REAL) : 1 / EPS, (PetscReal)(Draw(5) - 2) / 3);

    if (t->columns == EXTREME) LRABlockScale(column, size);
    for (PetscInt i = 0; i < t->m && t->columns == OFFSET; i++) column.a[i] += size;
  }
  if (t->wrapping == NARROW) RoundToType(&entry_types[t->entry], *B);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(const Trial *t, LRABlock B, Mat *A)
{
  const PetscBool hermitian = (PetscBool)(t->semidefinite && t->columns == EVEN && t->wrapping != NARROW);

  PetscFunctionBegin;
  if (t->wrapping == NARROW) PetscCall(DistributeArray(WORLD, B, &entry_types[t->entry], (Order)Draw(ORDERS), A));
  else if (t->wrapping == PADDED) PetscCall(DistributePadded(WORLD, B, A));
  else PetscCall(Distribute(WORLD, B, t->storage, A));
  if (hermitian && t->storage != GRID && t->storage != TRANSPOSED) PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Trial *t, LRA lra, LRABlock B)
{
  const PetscInt     n = PetscMin(t->m, t->n);
  LRAConvergedReason reason;
  PetscReal          s[MOST], truth;
  PetscInt           rank;

  PetscFunctionBegin;
  if (t->center) Standardize(B, t->standardize);
  PetscCall(ReferenceValues(B, s));
  PetscCall(CheckResult(lra, B, &truth));
  PetscCall(LRAGetRank(lra, &rank));
  PetscCall(LRAGetConvergedReason(lra, &reason));

  /* Power steps are too slow for some spectra, and Nystrom's core loses half the digits */
  const PetscBool may_diverge =
      (PetscBool)(t->type == RSVD || (t->type >= NYSTROM && t->max_error > 0 && t->max_error < PETSC_SQRT_MACHINE_EPSILON));

  Expect(reason > 0 || may_diverge, "%s: %s", situation, LRAConvergedReasons[reason]);
  if (reason == LRA_CONVERGED_TOL) PetscCall(CheckValues(lra, s, t->tol));
  if (reason == LRA_CONVERGED_ERROR) ExpectBelow(truth, (PetscReal)1.0001 * t->max_error);
  if (t->max_error > 0 && t->type <= RSVD)
    ExpectBelow(rank, 1.1 * (double)LRARankForTail(n, s, 0, t->max_error, LRABlockNorm(B)) + 2);
  if (t->max_error == 0) Expect(rank == PetscMin(t->k, n), "%s: the rank is %d", situation, (int)rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrial(const Trial *t)
{
  LRABlock B, earlier = {0}, after;
  Mat      A;
  LRA      lra;

  PetscFunctionBegin;
  PetscCall(CreateEntries(t, &B, &earlier));
  PetscCall(Solve(WORLD, NULL, &lra, "%s", t->options));
  for (PetscInt pass = t->warm ? 0 : 1; pass < 2; pass++) {
    PetscCall(CreateMatrix(t, pass ? B : earlier, &A));
    PetscCall(LRASetOperator(lra, A));
    PetscCall(MatDestroy(&A));
    PetscCall(LRASolve(lra));
  }
  PetscCall(LRAGetOperator(lra, &A));
  PetscCall(GatherMat(A, &after));
  for (PetscInt e = 0; e < t->m * t->n; e++) Expect(after.a[e] == B.a[e], "%s: the matrix has changed", situation);
  PetscCall(Judge(t, lra, B));
  PetscCall(LRADestroy(&lra));
  PetscCall(LRABlockDestroy(&B));
  PetscCall(LRABlockDestroy(&earlier));
  PetscCall(LRABlockDestroy(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints an error's message with the trial that caused it, and no traceback */
static PetscErrorCode Report(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                             PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType kind, const char *message,
                             PETSC_UNUSED void *ctx)
{
  if (kind == PETSC_ERROR_INITIAL) (void)printf("%s: %s %s\n", function, strstr(message, "-seed") ? "" : situation, message);
  return code;
}

static PetscErrorCode Run(void)
{
  PetscInt  trials = 300, seed = 0, failures = 0, type = -1;
  PetscBool keep_going = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-only", types, COUNT(types), &type, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-keep_going", &keep_going, NULL));
  if (keep_going) PetscCall(PetscPushErrorHandler(Report, NULL));
  for (PetscInt i = 0; i < trials; i++) {
    const Trial t = DrawTrial(seed + i);

    if (type >= 0 && t.type != type) continue;
    if (keep_going) failures += RunTrial(&t) != PETSC_SUCCESS;
    else PetscCall(RunTrial(&t));
  }
  if (keep_going) PetscCall(PetscPrintf(WORLD, "%" PetscInt_FMT " of %" PetscInt_FMT " trials failed\n", failures, trials));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    suffix: 1
    args: -trials 1500
    output_file: ../output/empty.out

  test:
    suffix: 2
    nsize: 2
    args: -seed 200000 -trials 250
    output_file: ../output/empty.out

  test:
    suffix: 3
    nsize: 3
    args: -seed 300000 -trials 100
    output_file: ../output/empty.out

  test:
    suffix: 4
    nsize: 4
    args: -seed 400000 -trials 60
    output_file: ../output/empty.out

  # Lanczos is tested rarely on so small a matrix, and the gap alone underestimates an error
  test:
    suffix: 5
    requires: double !complex
    args: -seed 36705 -trials 1
    output_file: ../output/empty.out

  # qrcp meets a maximum error on a sparse matrix so narrowly that probes would deny it
  test:
    suffix: 6
    requires: double !complex
    args: -seed 46475 -trials 1
    output_file: ../output/empty.out

  # The same for gram, on a matrix that does not tell its norm
  test:
    suffix: 7
    requires: double !complex
    args: -seed 80402 -trials 1
    output_file: ../output/empty.out

TEST*/
