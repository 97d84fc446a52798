/*
  Test matrices, of which each process builds its own rows

  The integral equations are discretized by the midpoint rule, from their kernels as in P. C. Hansen, Regularization Tools.
*/
#include <lra/private/matimpl.h>

typedef struct {
  double i, j, m, n, s, t, p; /* indices from 0, sizes, midpoints in (0,1), and the parameter */
} Place;

static double Heat(Place x)
{
  const double t = (x.i - x.j + 0.5) / x.n;

  return x.i < x.j ? 0 : pow(t, -1.5) * exp(-1 / (4 * x.p * x.p * t)) / (2 * x.p * x.n * sqrt(PETSC_PI));
}

static double Gravity(Place x)
{
  return x.p / (x.n * pow(x.p * x.p + (x.s - x.t) * (x.s - x.t), 1.5));
}

static double Shaw(Place x)
{
  const double s = PETSC_PI * (x.s - 0.5), t = PETSC_PI * (x.t - 0.5), u = PETSC_PI * (sin(s) + sin(t)),
               amplitude = (cos(s) + cos(t)) * (u == 0 ? 1 : sin(u) / u);

  return PETSC_PI / x.n * amplitude * amplitude;
}

static double Baart(Place x)
{
  return PETSC_PI / x.n * exp(PETSC_PI / 2 * x.s * cos(PETSC_PI * x.t));
}

static double Deriv2(Place x)
{
  return fmin(x.s, x.t) * (fmax(x.s, x.t) - 1) / x.n;
}

static double Foxgood(Place x)
{
  return hypot(x.s, x.t) / x.n;
}

static double Phillips(Place x)
{
  const double d = 12 * fabs(x.s - x.t);

  return d < 3 ? 12 / x.n * (1 + cos(PETSC_PI * d / 3)) : 0;
}

/* The columns shrink ever so slightly, so that rounding cannot make pivoting reorder them */
static double Kahan(Place x)
{
  return x.i > x.j ? 0 : pow(1 - x.p * x.p, x.i / 2) * (x.i == x.j ? 1 : -x.p) * (1 - 100 * x.j * LRA_EPS);
}

static double Power(Place x)
{
  return pow(x.i + 1, -x.p);
}

static double Exponent(Place x)
{
  return pow(10, -x.p * x.i);
}

#define PLATEAU 10 /* leading ones of PolyDecay and ExpDecay */

static double PolyDecay(Place x)
{
  return pow(fmax(1, x.i - PLATEAU + 2), -x.p);
}

static double ExpDecay(Place x)
{
  return pow(10, -x.p * fmax(0, x.i - PLATEAU + 1));
}

typedef struct {
  const char *name;
  enum {
    ENTRIES,
    SPECTRUM,
    DIAGONAL,
    NORMAL
  } kind;
  double (*value)(Place);
  double parameter;
} Exhibit;

static const Exhibit gallery[] = {
    {"power", SPECTRUM, Power, 1},
    {"exponent", SPECTRUM, Exponent, 0.1},
    {"polydecay", DIAGONAL, PolyDecay, 1},
    {"expdecay", DIAGONAL, ExpDecay, 0.25},
    {"heat", ENTRIES, Heat, 1},
    {"gravity", ENTRIES, Gravity, 0.25},
    {"shaw", ENTRIES, Shaw, 0},
    {"baart", ENTRIES, Baart, 0},
    {"deriv2", ENTRIES, Deriv2, 0},
    {"foxgood", ENTRIES, Foxgood, 0},
    {"phillips", ENTRIES, Phillips, 0},
    {"kahan", ENTRIES, Kahan, 0.285},
    {"gaussian", NORMAL, NULL, 0},
};

/*@
  LRAMatCreateWithSpectrum - Creates a real dense matrix with given singular values and random singular vectors

  Collective

  Input Parameters:
+ comm - the communicator
. M    - the number of rows
. N    - the number of columns
. r    - the number of singular values, at most min(M,N)
. s    - the singular values
- seed - selects the vectors, whatever the number of processes

  Output Parameter:
. A - a `MATDENSE` matrix, or the virtual transpose of one if it is wide

  Level: intermediate
@*/
PetscErrorCode LRAMatCreateWithSpectrum(MPI_Comm comm, PetscInt M, PetscInt N, PetscInt r, const PetscReal s[], PetscInt64 seed,
                                        Mat *A)
{
  LRACols  factor[2];
  Vec      model[2];
  LRABlock a, left, right;

  PetscFunctionBegin;
  PetscCheck(r >= 0 && r <= PetscMin(M, N), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A %" PetscInt_FMT " x %" PetscInt_FMT " matrix cannot have %" PetscInt_FMT " singular values", M, N, r);
  PetscCall(LRAMatCreateDense(comm, PETSC_DECIDE, PetscMax(M, N), PetscMin(M, N), PETSC_FALSE, A, &a));
  PetscCall(MatCreateVecs(*A, &model[1], &model[0]));
  for (int side = 0; side < 2; side++) {
    PetscCall(LRAColsCreate(model[side], r, LRA_KERNELS_AUTO, &factor[side]));
    PetscCall(LRAColsSetRandom(factor[side], (LRARandom){(uint64_t)seed, LRA_STREAM_GALLERY}, side * r));
    PetscCall(LRAColsOrthogonalize(factor[side], LRA_ORTHOG_CHOLQR, NULL));
    PetscCall(VecDestroy(&model[side]));
  }
  PetscCall(LRAColsGather(factor[1], &right));
  LRABlockScaleColumns(right, s);
  PetscCall(LRAColsGetBlockRead(factor[0], &left));
  PetscCall(LRABlockGemm(1, left, LRABlockH(right), 0, a));
  PetscCall(LRAColsRestoreBlockRead(factor[0], &left));
  PetscCall(LRABlockDestroy(&right));
  for (int side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&factor[side]));
  if (M < N) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromValues(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, Place x, Mat *A)
{
  const PetscInt r = PetscMin(M, N);
  PetscReal     *s;
  PetscInt       start, end;

  PetscFunctionBegin;
  if (exhibit->kind == SPECTRUM) {
    PetscCall(PetscMalloc1(r, &s));
    for (PetscInt i = 0; i < r; i++) x.i = (double)i, s[i] = (PetscReal)exhibit->value(x);
    PetscCall(LRAMatCreateWithSpectrum(comm, M, N, r, s, 0, A));
    PetscCall(PetscFree(s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, M, N, 1, NULL, 1, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &start, &end));
  for (PetscInt i = start; i < PetscMin(end, r); i++) {
    x.i = (double)i;
    PetscCall(MatSetValue(*A, i, i, (PetscReal)exhibit->value(x), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (M == N) PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromEntries(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, Place x, Mat *A)
{
  const PetscBool wide = (PetscBool)(M < N);
  LRABlock        a;
  PetscInt        start;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(comm, PETSC_DECIDE, PetscMax(M, N), PetscMin(M, N), PETSC_FALSE, A, &a));
  PetscCall(MatGetOwnershipRange(*A, &start, NULL));
  if (exhibit->kind == NORMAL) LRARandomNormal((LRARandom){0, LRA_STREAM_GALLERY}, start, 0, a.m, a.n, 1, a.a, 1, a.cs);
  for (PetscInt j = 0; j < a.n && exhibit->kind == ENTRIES; j++)
    for (PetscInt i = 0; i < a.m; i++) {
      x.i = (double)(wide ? j : start + i), x.j = (double)(wide ? start + i : j);
      x.s = (x.i + 0.5) / x.m, x.t = (x.j + 0.5) / x.n;
      LRAAt(a, i, j) = (PetscReal)exhibit->value(x);
    }
  if (wide) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatCreateGallery - Creates a test matrix by name

  Collective

  Input Parameters:
+ comm      - the communicator
. name      - `power` (singular values i^-p), `exponent` (10^-p(i-1)), the diagonal `polydecay` and `expdecay`, the integral
              equations `heat`, `gravity`, `shaw`, `baart`, `deriv2`, `foxgood` and `phillips`, `kahan`, or `gaussian`
. M         - the number of rows
. N         - the number of columns
- parameter - the rate of decay p, heat's kappa, gravity's depth or Kahan's cosine; or `PETSC_DEFAULT`

  Output Parameter:
. A - the matrix

  Level: beginner
@*/
PetscErrorCode LRAMatCreateGallery(MPI_Comm comm, const char name[], PetscInt M, PetscInt N, PetscReal parameter, Mat *A)
{
  char names[256] = "";

  PetscFunctionBegin;
  PetscCheck(M > 0 && N > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The sizes of a gallery matrix must be positive");
  for (const Exhibit *exhibit = gallery; exhibit < gallery + PETSC_STATIC_ARRAY_LENGTH(gallery); exhibit++) {
    const Place x = {.m = (double)M, .n = (double)N, .p = parameter == (PetscReal)PETSC_DEFAULT ? exhibit->parameter : parameter};

    PetscCall(PetscStrlcat(names, " ", sizeof(names)));
    PetscCall(PetscStrlcat(names, exhibit->name, sizeof(names)));
    if (strcmp(name, exhibit->name) != 0) continue;
    PetscCall((exhibit->kind == SPECTRUM || exhibit->kind == DIAGONAL ? CreateFromValues : CreateFromEntries)(comm, exhibit, M, N,
                                                                                                              x, A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown gallery matrix '%s'; the gallery has%s", name, names);
}
