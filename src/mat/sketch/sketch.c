/*
  Random embeddings Omega, size x length, real, with E|Omega*x|^2 = |x|^2: their entries, and their use on blocks and operators

  The transforms follow Beaupere's block SRHT. Blocks of a fixed length follow the global indices; each has its own signs before
  and after the transform, and all keep the same sample of outputs. A fixed permutation inside the block keeps leading
  coordinates from meeting only a few distinct rows of the Hadamard matrix.

  References:
    M. Beaupere, Parallel algorithms for computing low rank decompositions of matrices and tensors, 2023, chapter 2
    S. Ferioli, O. Koiner, Randomized Nystrom Algorithm, 2023
*/
#include "sketch.h"
#include <lra/private/sketchimpl.h>

const char *const LRASketchTypes[] = {"gaussian", "srht", "saso", "srft", "LRASketchType", "LRA_SKETCH_", NULL};

static PetscErrorCode SetUpTransform(LRASketch sketch)
{
  PetscFunctionBegin;
  for (sketch->block = 1; sketch->block < sketch->size || sketch->block < PetscMin(sketch->length, SKETCH_PANEL);)
    sketch->block *= 2;
  if (sketch->settings.type == LRA_SKETCH_SRFT) PetscCall(LRASketchPlanFourier(sketch));
  PetscCall(PetscMalloc2(sketch->block, &sketch->position, sketch->block, &sketch->sample));
  LRARandomPermutation((LRARandom){sketch->seed, LRA_STREAM_SHUFFLE}, sketch->block, sketch->position);
  LRARandomPermutation((LRARandom){sketch->seed, LRA_STREAM_SAMPLES}, sketch->block, sketch->sample);
  for (PetscInt i = 0; i < sketch->size && sketch->settings.replace; i++)
    sketch->sample[i] = (PetscInt)(LRARandomUniform((LRARandom){sketch->seed, LRA_STREAM_SAMPLES}, i, 1) * (double)sketch->block);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASketchCreate(MPI_Comm comm, LRASketchSettings settings, PetscInt size, PetscInt length, uint64_t seed,
                               LRASketch *sketch)
{
  PetscFunctionBegin;
  PetscCheck(size > 0 && size <= 1 << 28, comm, PETSC_ERR_ARG_OUTOFRANGE, "A sketch needs between 1 and 2^28 rows");
  PetscCheck(settings.type != LRA_SKETCH_SRFT || LRA_HAVE_FFTW, comm, PETSC_ERR_SUP,
             "The srft sketch needs a PETSc with FFTW, in double precision; srht does without");
  PetscCall(PetscNew(sketch));
  settings.nonzeros = PetscMin(settings.nonzeros, size);
  **sketch = (struct _n_LRASketch){.settings = settings, .size = size, .length = length, .seed = seed, .block = SKETCH_PANEL};
  if (settings.type == LRA_SKETCH_SRHT || settings.type == LRA_SKETCH_SRFT) PetscCall(SetUpTransform(*sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASketchDestroy(LRASketch *sketch)
{
  PetscFunctionBegin;
  if (!*sketch) PetscFunctionReturn(PETSC_SUCCESS);
  LRASketchFreeFourier(*sketch);
  PetscCall(PetscFree2((*sketch)->position, (*sketch)->sample));
  PetscCall(PetscFree(*sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal TransformEntry(LRASketch sketch, PetscInt output, PetscInt input)
{
  if (sketch->settings.type == LRA_SKETCH_SRHT) return (PetscReal)LRAHadamardEntry((uint32_t)output, (uint32_t)input);
  return (PetscReal)(sqrt(2.0) *
                     sin(PETSC_PI * (2 * (double)((PetscInt64)output * input % sketch->block) / (double)sketch->block +
                                     0.25))); /* cos + sin */
}

/* B = the given rows of Omega^T, from column `first` on */
PetscErrorCode LRASketchFill(LRASketch sketch, LRAIndices rows, PetscInt first, LRABlock B)
{
  PetscReal *output, value;
  PetscInt   block = -1;

  PetscFunctionBegin;
  if (sketch->settings.type == LRA_SKETCH_GAUSSIAN) {
    for (PetscInt i = 0, run; i < B.m; i += run) {
      for (run = 1; i + run < B.m && LRAIndex(rows, i + run) == LRAIndex(rows, i) + run;) run++;
      LRARandomNormal((LRARandom){sketch->seed, LRA_STREAM_SKETCH}, LRAIndex(rows, i), first, run, B.n,
                      1 / PetscSqrtReal((PetscReal)sketch->size), &LRAAt(B, i, 0), B.rs, B.cs);
    }
  } else if (sketch->settings.type == LRA_SKETCH_SASO) {
    LRABlockZero(B);
    for (PetscInt i = 0; i < B.m; i++)
      for (PetscInt which = 0; which < sketch->settings.nonzeros; which++) {
        const PetscInt j = SparseEntry(sketch, LRAIndex(rows, i), which, &value) - first;

        if (j >= 0 && j < B.n) LRAAt(B, i, j) = value;
      }
  } else {
    PetscCall(PetscMalloc1(B.n, &output));
    for (PetscInt i = 0; i < B.m; i++) {
      const PetscInt index = LRAIndex(rows, i);

      for (PetscInt j = 0; j < B.n && index / sketch->block != block; j++)
        output[j] = OutputFactor(sketch, index / sketch->block, first + j);
      block = index / sketch->block;
      value = InputSign(sketch, index);
      for (PetscInt j = 0; j < B.n; j++)
        LRAAt(B, i, j) =
            value * output[j] * TransformEntry(sketch, sketch->sample[first + j], sketch->position[index % sketch->block]);
    }
    PetscCall(PetscFree(output));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y += Omega(:,rows)*X. A Gaussian sketch is made a panel at a time. */
PetscErrorCode LRASketchAdd(LRASketch sketch, LRAKernelType kernels, LRAIndices rows, LRABlock X, LRABlock Y)
{
  LRABlock panel;

  PetscFunctionBegin;
  if (!X.m || !X.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LRA_Sketch, 0, 0, 0, 0));
  if (sketch->settings.type == LRA_SKETCH_GAUSSIAN) {
    PetscCall(LRABlockCreate(PetscMin(X.m, SKETCH_PANEL), sketch->size, &panel));
    for (PetscInt i = 0; i < X.m; i += panel.m) {
      panel.m = PetscMin(panel.m, X.m - i);
      PetscCall(LRASketchFill(sketch, LRAIndicesSub(rows, i, panel.m), 0, panel));
      PetscCall(LRABlockProduct(kernels, 1, LRABlockT(panel), LRABlockRows(X, i, panel.m), 1, Y));
    }
    PetscCall(LRABlockDestroy(&panel));
  } else PetscCall(LRASketchAddFast(sketch, kernels, rows, X, Y));
  PetscCall(PetscLogEventEnd(LRA_Sketch, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = columns of Omega^T, from `first` on */
PetscErrorCode LRASketchGetCols(LRASketch sketch, PetscInt first, LRACols X)
{
  LRABlock  x;
  PetscBool done;
  PetscInt  start;

  PetscFunctionBegin;
  if (sketch->settings.type == LRA_SKETCH_GAUSSIAN) {
    PetscCall(LRAColsSetRandom(X, (LRARandom){sketch->seed, LRA_STREAM_SKETCH}, first));
    PetscCall(LRAColsScale(X, 1 / PetscSqrtReal((PetscReal)sketch->size)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRASketchOnDevice(sketch, first, X, (LRABlock){0}, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
  PetscCall(LRAColsGetBlock(X, &x));
  PetscCall(LRASketchFill(sketch, (LRAIndices){x.m, start, NULL}, first, x));
  PetscCall(LRAColsRestoreBlock(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = Omega*X on every process, with one reduction */
PetscErrorCode LRASketchApplyCols(LRASketch sketch, LRACols X, LRABlock B)
{
  LRABlock  x;
  PetscBool done;
  PetscInt  start;

  PetscFunctionBegin;
  PetscCall(LRASketchOnDevice(sketch, 0, X, B, &done));
  if (!done) {
    PetscCall(LRAColsGetRange(X, &start, NULL, NULL));
    PetscCall(LRAColsGetBlockRead(X, &x));
    LRABlockZero(B);
    PetscCall(LRASketchAdd(sketch, X.kernels, (LRAIndices){x.m, start, NULL}, x, B));
    PetscCall(LRAColsRestoreBlockRead(X, &x));
  }
  PetscCall(LRABlockSum(LRAComm(X.bv), B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  LRAOperator      op;
  LRASide          from;
  PetscInt         count;
  const LRASketch *sketch;
  LRABlock         Y;
} Sketching;

static PetscErrorCode VisitForSketch(void *ctx, LRABlock panel, const PetscInt first[2])
{
  const Sketching *s    = (const Sketching *)ctx;
  const LRABlock   X    = s->from == LRA_RIGHT ? LRABlockT(panel) : LRABlockConj(panel);
  const PetscInt   size = s->sketch[0]->size;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < s->count; k++)
    PetscCall(LRASketchAdd(s->sketch[k], s->op->kernels, LRAIndicesSub(s->op->index[s->from], first[s->from], X.m), X,
                           LRABlockT(LRABlockSub(s->Y, first[LRAOther(s->from)], k * size, X.n, size))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SketchTiles(Sketching *s, LRACols Y)
{
  const LRAExchange *exchange = &s->op->exchange[LRAOther(s->from)];
  PetscBool          again    = PETSC_TRUE;
  LRABlock           y;

  PetscFunctionBegin;
  PetscCall(LRAColsGetBlock(Y, &y));
  PetscCall(LRAExchangeBeginSum(exchange, y, &s->Y));
  while (again) {
    PetscCall(LRAOperatorSweep(s->op, s->from, 0, VisitForSketch, s));
    PetscCall(LRAOperatorEndPass(s->op, &again));
    if (again) LRABlockZero(s->Y);
  }
  PetscCall(LRAExchangeEndSum(exchange, &s->Y, y));
  PetscCall(LRAColsRestoreBlock(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Y = A*[Omega_1^T ... Omega_count^T] if `from` is the right, else the same with the adjoint, for sketches of one size. Dense
  operators are sketched in as few passes as memory allows, without forming Omega unless it is Gaussian and no larger than a few
  panels, than Y, or than a sixteenth of the matrix.
*/
PetscErrorCode LRAOperatorSketch(LRAOperator op, LRASide from, PetscInt count, const LRASketch sketch[], LRAPrecision *precision,
                                 LRACols Y)
{
  const PetscInt  size  = sketch[0]->size;
  const PetscBool small = (PetscBool)(op->size[from] <= PetscMax(op->size[LRAOther(from)], 32 * SKETCH_PANEL) ||
                                      16 * Y.n <= op->size[LRAOther(from)]);
  LRACols         X;

  PetscFunctionBegin;
  if (op->traits.dense && !op->weight && !op->panels && !(sketch[0]->settings.type == LRA_SKETCH_GAUSSIAN && small)) {
    *precision = LRA_PRECISION_WORKING;
    for (PetscInt i = 0, n; i < count; i += n) {
      n = PetscClipInterval(LRAOperatorWidest(op) / size, 1, count - i);
      PetscCall(SketchTiles(&(Sketching){op, from, n, sketch + i, {0}}, LRAColsSub(Y, i * size, n * size)));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAOperatorCreateCols(op, from, small ? Y.n : PetscMin(Y.n, 64), &X));
  for (PetscInt j = 0; j < Y.n; j += X.n) {
    X.n = PetscMin(X.n, Y.n - j);
    for (PetscInt c = j, run; c < j + X.n; c += run) {
      run = PetscMin(size - c % size, j + X.n - c);
      PetscCall(LRASketchGetCols(sketch[c / size], c % size, LRAColsSub(X, c - j, run)));
    }
    PetscCall(LRAOperatorApply(op, from, *precision, X, LRAColsSub(Y, j, X.n)));
  }
  PetscCall(LRAColsDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
