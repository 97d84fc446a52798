/*
  Test matrices, of which each process builds its own rows

  The integral equations are discretized by the midpoint rule, from their kernels as in P. C. Hansen, Regularization Tools.
*/
#include <lra/private/matimpl.h>

#define PLATEAU   10 /* leading ones of PolyDecay and ExpDecay */
#define BLUR_BAND 2  /* pixels to each side over which a point spreads */

/* Where an entry lies, in the terms that the formulas use */
typedef struct {
  double i, j; /* the row and the column, from 0 */
  double m, n; /* the sizes */
  double s, t; /* the midpoints of the row's and the column's intervals, in (0,1) */
  double p;    /* the parameter */
} Place;

typedef struct Exhibit Exhibit;
struct Exhibit {
  const char *name;
  PetscErrorCode (*create)(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, double p, Mat *A);
  double (*value)(Place x); /* an entry, or singular value i, as `create` needs it */
  double parameter;         /* the default */
};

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
  const double s = PETSC_PI * (x.s - 0.5), t = PETSC_PI * (x.t - 0.5);
  const double u         = PETSC_PI * (sin(s) + sin(t));
  const double amplitude = (cos(s) + cos(t)) * (u == 0 ? 1 : sin(u) / u);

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

static double Ursell(Place x)
{
  return 1 / (x.n * (x.s + x.t + 1));
}

static double Wing(Place x)
{
  return x.t * exp(-x.s * x.t * x.t) / x.n;
}

/* The kernel is sampled at the ends of the intervals of (0,p), and has no weights */
static double Spikes(Place x)
{
  const double s = x.p * (x.i + 1) / x.m, t = x.p * (x.j + 1) / x.n;

  return s * exp(-s * s / (4 * t)) / (2 * sqrt(PETSC_PI * t * t * t));
}

/* True parallaxes in (0,0.1) are observed in (-0.03,0.1), with normal errors of deviation p. Both bases are orthonormal. */
static double Parallax(Place x)
{
  const double z = (0.13 * x.s - 0.03 - 0.1 * x.t) / x.p;

  return sqrt(0.13 / x.m * 0.1 / x.n) * exp(-z * z / 2) / (x.p * sqrt(2 * PETSC_PI));
}

/* The columns shrink ever so slightly, so that rounding cannot make pivoting reorder them */
static double Kahan(Place x)
{
  if (x.i > x.j) return 0;
  return pow(1 - x.p * x.p, x.i / 2) * (x.i == x.j ? 1 : -x.p) * (1 - 100 * x.j * LRA_EPS);
}

static double Power(Place x)
{
  return pow(x.i + 1, -x.p);
}

static double Exponent(Place x)
{
  return pow(10, -x.p * x.i);
}

static double PolyDecay(Place x)
{
  return pow(fmax(1, x.i - PLATEAU + 2), -x.p);
}

static double ExpDecay(Place x)
{
  return pow(10, -x.p * fmax(0, x.i - PLATEAU + 1));
}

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

.seealso: `LRAMatCreateGallery()`
@*/
PetscErrorCode LRAMatCreateWithSpectrum(MPI_Comm comm, PetscInt M, PetscInt N, PetscInt r, const PetscReal s[], PetscInt64 seed,
                                        Mat *A)
{
  LRACols  factor[2];
  Vec      model[2];
  LRABlock a, left, right;

  PetscFunctionBegin;
  if (r > 0) PetscAssertPointer(s, 5);
  PetscAssertPointer(A, 7);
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

static PetscErrorCode FromSpectrum(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, double p, Mat *A)
{
  const PetscInt r = PetscMin(M, N);
  PetscReal     *s;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(r, &s));
  for (PetscInt i = 0; i < r; i++) s[i] = (PetscReal)exhibit->value((Place){.i = (double)i, .p = p});
  PetscCall(LRAMatCreateWithSpectrum(comm, M, N, r, s, 0, A));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wide matrix is the virtual transpose of a tall one, so that the processes share its long side */
static PetscErrorCode FromEntries(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, double p, Mat *A)
{
  const PetscBool wide = (PetscBool)(M < N);
  Place           x    = {.m = (double)M, .n = (double)N, .p = p};
  LRABlock        a;
  PetscInt        start;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(comm, PETSC_DECIDE, PetscMax(M, N), PetscMin(M, N), PETSC_FALSE, A, &a));
  PetscCall(MatGetOwnershipRange(*A, &start, NULL));
  for (PetscInt j = 0; j < a.n; j++)
    for (PetscInt i = 0; i < a.m; i++) {
      x.i            = (double)(wide ? j : start + i);
      x.j            = (double)(wide ? start + i : j);
      x.s            = (x.i + 0.5) / x.m;
      x.t            = (x.j + 0.5) / x.n;
      LRAAt(a, i, j) = (PetscReal)exhibit->value(x);
    }
  if (wide) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gaussian(MPI_Comm comm, PETSC_UNUSED const Exhibit *exhibit, PetscInt M, PetscInt N, PETSC_UNUSED double p,
                               Mat *A)
{
  LRABlock a;
  PetscInt start;

  PetscFunctionBegin;
  PetscCall(LRAMatCreateDense(comm, PETSC_DECIDE, PetscMax(M, N), PetscMin(M, N), PETSC_FALSE, A, &a));
  PetscCall(MatGetOwnershipRange(*A, &start, NULL));
  LRARandomNormal((LRARandom){0, LRA_STREAM_GALLERY}, start, 0, a.m, a.n, 1, a.a, 1, a.cs);
  if (M < N) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a sparse matrix with room for so many entries in each row, and gives the range of the process's rows */
static PetscErrorCode BeginSparse(MPI_Comm comm, PetscInt M, PetscInt N, PetscInt room, Mat *A, PetscInt *start, PetscInt *end)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, M, N, room, NULL, room, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, start, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndSparse(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDiagonal(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, double p, Mat *A)
{
  PetscInt start, end;

  PetscFunctionBegin;
  PetscCall(BeginSparse(comm, M, N, 1, A, &start, &end));
  for (PetscInt i = start; i < PetscMin(end, N); i++)
    PetscCall(MatSetValue(*A, i, i, (PetscReal)exhibit->value((Place){.i = (double)i, .p = p}), INSERT_VALUES));
  PetscCall(EndSparse(*A));
  if (M == N) PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The side of the square image whose pixels are the N columns */
static PetscErrorCode ImageSide(MPI_Comm comm, const Exhibit *exhibit, PetscInt N, PetscInt *side)
{
  PetscFunctionBegin;
  *side = (PetscInt)floor(sqrt((double)N));
  PetscCheck(*side * *side == N, comm, PETSC_ERR_ARG_SIZ,
             "The columns of %s are the pixels of a square image, so their number must be a square, such as %" PetscInt_FMT,
             exhibit->name, *side * *side);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pixel spreads over its neighbours as a Gaussian of deviation p */
static PetscErrorCode Blur(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, double p, Mat *A)
{
  PetscInt side, start, end;

  PetscFunctionBegin;
  PetscCall(ImageSide(comm, exhibit, N, &side));
  PetscCheck(M == N, comm, PETSC_ERR_ARG_SIZ, "The gallery matrix blur is square");
  PetscCall(BeginSparse(comm, M, N, (2 * BLUR_BAND + 1) * (2 * BLUR_BAND + 1), A, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    const PetscInt row = i / side, column = i % side;

    for (PetscInt y = PetscMax(row - BLUR_BAND, 0); y <= PetscMin(row + BLUR_BAND, side - 1); y++)
      for (PetscInt x = PetscMax(column - BLUR_BAND, 0); x <= PetscMin(column + BLUR_BAND, side - 1); x++) {
        const double distance = hypot((double)(y - row), (double)(x - column)) / p;
        const double weight   = exp(-distance * distance / 2) / (2 * PETSC_PI * p * p);

        PetscCall(MatSetValue(*A, i, y * side + x, (PetscReal)weight, INSERT_VALUES));
      }
  }
  PetscCall(EndSparse(*A));
  PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Row i gets the length in each pixel of the line through two random points of the image. The line is followed along the axis on
  which it advances faster, so that it meets at most two pixels in a step.
*/
static PetscErrorCode SetRay(Mat A, PetscInt i, PetscInt side)
{
  double point[2][2];

  PetscFunctionBegin;
  for (int c = 0; c < 4; c++) point[c / 2][c % 2] = (double)side * LRARandomUniform((LRARandom){0, LRA_STREAM_GALLERY}, i, c);

  const double   direction[] = {point[1][0] - point[0][0], point[1][1] - point[0][1]};
  const int      along = fabs(direction[1]) > fabs(direction[0]), across = !along;
  const double   slope    = direction[along] != 0 ? direction[across] / direction[along] : 0;
  const PetscInt stride[] = {1, side};

  for (PetscInt step = 0; step < side; step++) {
    const double   entry = point[0][across] + slope * ((double)step - point[0][along]);
    const double   low   = fmin(entry, entry + slope);
    const PetscInt first = (PetscInt)floor(low);
    const double   share = fmin(1, ((double)first + 1 - low) / fabs(slope)); /* of the step that lies in the first pixel */

    for (PetscInt pixel = PetscMax(first, 0); pixel < PetscMin(first + 2, side); pixel++) {
      const double length = hypot(1, slope) * (pixel == first ? share : 1 - share);

      if (length > 0)
        PetscCall(MatSetValue(A, i, step * stride[along] + pixel * stride[across], (PetscReal)length, INSERT_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tomography(MPI_Comm comm, const Exhibit *exhibit, PetscInt M, PetscInt N, PETSC_UNUSED double p, Mat *A)
{
  PetscInt side, start, end;

  PetscFunctionBegin;
  PetscCall(ImageSide(comm, exhibit, N, &side));
  PetscCall(BeginSparse(comm, M, N, 2 * side, A, &start, &end));
  for (PetscInt i = start; i < end; i++) PetscCall(SetRay(*A, i, side));
  PetscCall(EndSparse(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Exhibit gallery[] = {
    {"power", FromSpectrum, Power, 1},
    {"exponent", FromSpectrum, Exponent, 0.1},
    {"polydecay", FromDiagonal, PolyDecay, 1},
    {"expdecay", FromDiagonal, ExpDecay, 0.25},
    {"heat", FromEntries, Heat, 1},
    {"gravity", FromEntries, Gravity, 0.25},
    {"shaw", FromEntries, Shaw, 0},
    {"baart", FromEntries, Baart, 0},
    {"deriv2", FromEntries, Deriv2, 0},
    {"foxgood", FromEntries, Foxgood, 0},
    {"phillips", FromEntries, Phillips, 0},
    {"ursell", FromEntries, Ursell, 0},
    {"wing", FromEntries, Wing, 0},
    {"spikes", FromEntries, Spikes, 5},
    {"parallax", FromEntries, Parallax, 0.014234},
    {"blur", Blur, NULL, 0.7},
    {"tomo", Tomography, NULL, 0},
    {"kahan", FromEntries, Kahan, 0.285},
    {"gaussian", Gaussian, NULL, 0},
};

/*@
  LRAMatCreateGallery - Creates a test matrix by name

  Collective

  Input Parameters:
+ comm      - the communicator
. name      - the matrix
. M         - the number of rows
. N         - the number of columns
- parameter - its parameter p, or `PETSC_DEFAULT`

  Output Parameter:
. A - the matrix, which does not depend on the number of processes

  Level: beginner

  Notes:
  `power` has the singular values i^-p, and `exponent` 10^-p(i-1). `polydecay` and `expdecay` are sparse and diagonal, with ten
  ones and then such values. `kahan` has the cosine p, and `gaussian` has independent, standard normal entries.

  The integral equations are `heat` (p is kappa), `gravity` (the depth), `shaw`, `baart`, `deriv2`, `foxgood`, `phillips`,
  `ursell`, `wing`, `spikes` (the length of the interval) and `parallax` (the deviation of a measurement).

  `blur` (p is the width of the Gaussian) and `tomo` are sparse. Their columns are the pixels of a square image, so `N` must be a
  square. A row of `tomo` is a random ray.

.seealso: `LRAMatCreateWithSpectrum()`, `LRAMatLoad()`
@*/
PetscErrorCode LRAMatCreateGallery(MPI_Comm comm, const char name[], PetscInt M, PetscInt N, PetscReal parameter, Mat *A)
{
  char names[256] = "";

  PetscFunctionBegin;
  PetscAssertPointer(name, 2);
  PetscAssertPointer(A, 6);
  PetscCheck(M > 0 && N > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The sizes of a gallery matrix must be positive");
  for (const Exhibit *exhibit = gallery; exhibit < gallery + PETSC_STATIC_ARRAY_LENGTH(gallery); exhibit++) {
    const double p = parameter == (PetscReal)PETSC_DEFAULT ? exhibit->parameter : parameter;

    if (strcmp(name, exhibit->name) == 0) {
      PetscCall(exhibit->create(comm, exhibit, M, N, p, A));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(PetscStrlcat(names, " ", sizeof(names)));
    PetscCall(PetscStrlcat(names, exhibit->name, sizeof(names)));
  }
  SETERRQ(comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown gallery matrix '%s'; the gallery has%s", name, names);
}
