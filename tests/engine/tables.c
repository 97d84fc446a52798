/*
  The dense kernels of every instruction set that the processor has, against plain sums. It calls no function of PETSc, so that
  tests/engine/arm.sh can run it under emulation too. With -names, it names the tables that it has checked.
*/
#include <lra/private/sysimpl.h>
#include <lra/private/sys/pairwise.h>

#define HEIGHT  48
#define LENGTH  224 /* with room for padding */
#define COLUMNS 20
#define TRIALS  200

static uint64_t state = 1;

static int Draw(int n)
{
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return (int)((state >> 33) % (uint64_t)n);
}

static void Expect(int holds, const LRAKernelTable *table, const char what[])
{
  if (holds) return;
  (void)printf("%s: %s is wrong\n", table->name, what);
  exit(1);
}

static void Store(LRANative native, void *array, int i, int value)
{
  if (native == LRA_NATIVE_WORKING) ((PetscReal *)array)[i] = (PetscReal)value;
  else if (native == LRA_NATIVE_SINGLE) ((float *)array)[i] = (float)value;
  else if (native == LRA_NATIVE_INT16) ((int16_t *)array)[i] = (int16_t)value;
  else ((uint8_t *)array)[i] = (uint8_t)value;
}

/* All numbers are integers that are small enough for every sum to be exact. */
static void Panel(const LRAKernelTable *table, const LRAPanelKernels *kernels, LRANative native, LRANative of_result,
                  PetscBool combine)
{
  const PetscBool  exact = (PetscBool)(native > LRA_NATIVE_SINGLE && of_result == LRA_NATIVE_WORKING);
  const int        most  = exact && PetscDefined(USE_REAL_DOUBLE) ? INT16_MAX : 100;
  static int       entries[HEIGHT][LENGTH], operand[COLUMNS][LENGTH];
  static PetscReal a[HEIGHT * LENGTH], x[COLUMNS * LENGTH], y[COLUMNS * LENGTH];
  float            unit[COLUMNS];
  const LRANative  of_operand = native > LRA_NATIVE_SINGLE ? LRA_NATIVE_INT16 : of_result;
  const int        rows = 1 + Draw(HEIGHT), length = 1 + Draw(LENGTH - LRA_PANEL_PADDING), columns = 1 + Draw(COLUMNS);
  const int        inner = combine ? rows : length, outer = combine ? length : rows;
  LRAPrefetch      ahead = {0};
  LRAPanelJob      job   = {a, LENGTH, rows, length, columns, x, LENGTH, unit, y, LENGTH, &ahead};

  for (int j = 0; j < COLUMNS; j++) unit[j] = 1;
  memset(x, 0, sizeof(x));
  memset(y, 0, sizeof(y));
  for (int e = 0; e < HEIGHT * LENGTH; e++) {
    entries[e / LENGTH][e % LENGTH] = Draw(256) - (native == LRA_NATIVE_UINT8 ? 0 : 128);
    Store(native, a, e, entries[e / LENGTH][e % LENGTH]);
  }
  for (int j = 0; j < columns; j++)
    for (int p = 0; p < inner; p++) {
      operand[j][p] = Draw(2 * most + 1) - most;
      Store(of_operand, x, j * LENGTH + p, operand[j][p]);
    }
  if (combine) kernels->combine(&job);
  else kernels->dots(&job);
  for (int j = 0; j < columns; j++)
    for (int i = 0; i < outer; i++) {
      const double found = of_result == LRA_NATIVE_WORKING ? y[j * LENGTH + i] : ((const float *)y)[j * LENGTH + i];
      int          sum   = 0;

      for (int p = 0; p < inner; p++) sum += (combine ? entries[p][i] : entries[i][p]) * operand[j][p];
      Expect(found == sum, table, combine ? "a combination" : "an inner product");
    }
}

/* The Gram matrix of bytes is exact. That of rounded floats is within a few standard deviations of the rounding. */
static void Gram(const LRAKernelTable *table, const LRAGramKernels *kernels, PetscBool exact)
{
  enum {
    ROWS   = 250,
    MOST   = 100,
    ROOM   = 144,
    STRIDE = 128 * 16
  };
  static _Alignas(LRA_ALIGNMENT) uint32_t packed[ROOM / 4 * STRIDE];
  static _Alignas(LRA_ALIGNMENT) float    unit[ROOM], rounded[ROOM * ROOM];
  static _Alignas(LRA_ALIGNMENT) double   wide[ROOM * ROOM];
  static _Alignas(LRA_ALIGNMENT) int32_t  total[ROOM], sums[ROOM * ROOM];
  static int8_t                           bytes[ROWS * MOST];
  static float                            floats[ROWS * MOST];
  const int         m = 1 + Draw(PetscMin(ROWS, kernels->height)), n = 1 + Draw(MOST), by_rows = Draw(2), block = kernels->block;
  const int         rs = by_rows ? n : 1, cs = by_rows ? 1 : m;
  const void *const a = exact ? (const void *)bytes : floats;
  const int spikes    = Draw(2); /* A column with one entry has the largest integers, and other columns have theirs beside it. */
  double    sumsq = 0, squares = 0;
  const LRAGramJob job = {a, rs, cs, m, n, PETSC_FALSE, NULL, (uint32_t)Draw(1000), packed, STRIDE, unit, total, &sumsq, NULL};

  for (int e = 0; e < m * n; e++) {
    const int row = by_rows ? e / n : e % m, column = by_rows ? e % n : e / m;

    bytes[e]  = (int8_t)(spikes && row != column % 5 ? 0 : Draw(256) - 128);
    floats[e] = bytes[e];
    squares += bytes[e] * bytes[e];
  }
  memset(packed, 0, sizeof(packed));
  memset(unit, 0, sizeof(unit));
  kernels->pack(&job, 0, 1);
  Expect(exact || kernels->depth == 1 || sumsq == squares, table, "the squares of a panel that is rounded");
  for (int first = 0; first < n; first += block) {
    memset(sums, 0, sizeof(sums));
    memset(rounded, 0, sizeof(rounded));
    memset(wide, 0, sizeof(wide));
    kernels->add(&job, first / block, exact ? (void *)sums : kernels->depth == 1 ? (void *)wide : rounded);
    for (int i = first; i < PetscMin(n, first + block); i++)
      for (int j = i; j < n; j++) {
        const double unit_sum = unit[i] + unit[j], allowed = 3 * 128 * sqrt(m) * unit_sum + m * unit_sum * unit_sum;
        int          sum = 0;

        for (int r = 0; r < m; r++) sum += (bytes[r * rs + i * cs] + kernels->bias) * bytes[r * rs + j * cs];
        if (exact) Expect(sums[j * block + i - first] == sum, table, "an exact Gram matrix");
        else if (kernels->depth == 1) Expect(wide[j * block + i - first] == sum, table, "a Gram matrix of floats");
        else Expect(fabs((double)rounded[j * block + i - first] - sum) <= allowed, table, "a rounded Gram matrix");
      }
  }
}

/* The RBF kernel of bytes, against distances in plain integers */
static void BytePairs(const LRAKernelTable *table)
{
  enum {
    POINTS     = 70,
    DIMENSIONS = 150
  };
  static _Alignas(LRA_ALIGNMENT) char work[2 * POINTS * 2 * DIMENSIONS];
  static uint8_t                      x[POINTS * DIMENSIONS], y[POINTS * DIMENSIONS];
  static float                        K[POINTS * POINTS];
  const int                           m = 1 + Draw(POINTS), n = 1 + Draw(POINTS), d = 1 + Draw(DIMENSIONS);
  const struct LRAPairwiseJob job = {.dimension = d, .x = {x, NULL, m}, .y = {y, NULL, n}, .width = 20000 * d, .K = K, .ld = m};

  for (int e = 0; e < POINTS * DIMENSIONS; e++) {
    x[e] = (uint8_t)Draw(256);
    y[e] = (uint8_t)Draw(256);
  }
  table->byte_pairs(&job, work);
  for (int j = 0; j < n; j++)
    for (int i = 0; i < m; i++) {
      int distance = 0;

      for (int p = 0; p < d; p++) distance += PetscSqr(x[i * d + p] - y[j * d + p]);
      Expect(fabs(K[i + j * m] - exp(-distance / job.width)) <= 2 * FLT_EPSILON, table, "the kernel of bytes");
    }
}

static void Trial(const LRAKernelTable *table)
{
  const PetscBool combine = (PetscBool)Draw(2);

  Panel(table, table->products[0]->panels, LRA_NATIVE_WORKING, LRA_NATIVE_WORKING, combine);
  Panel(table, table->products[1]->panels, LRA_NATIVE_SINGLE, LRA_NATIVE_SINGLE, combine);
  if (PetscDefined(USE_REAL_DOUBLE)) {
    Panel(table, table->products[0]->converting, LRA_NATIVE_SINGLE, LRA_NATIVE_WORKING, combine);
    Panel(table, table->products[1]->converting, LRA_NATIVE_WORKING, LRA_NATIVE_SINGLE, combine);
  }
  for (const LRAQuantizedKernels *const *each = table->quantized; *each; each++) {
    const LRAQuantizedKernels *kernels  = *each;
    const PetscBool            integers = (PetscBool)(strstr(kernels->stored, "int") != NULL);
    LRANative                  native   = strcmp(kernels->stored, LRAINT16) != 0 ? LRA_NATIVE_INT8 : LRA_NATIVE_INT16;

    if (kernels->supported && !kernels->supported()) continue;
    if (!strcmp(kernels->stored, LRAUINT8)) native = LRA_NATIVE_UINT8;
    if (integers) Panel(table, kernels->panels, native, LRA_NATIVE_SINGLE, combine);
    if (kernels->exact) Panel(table, kernels->exact, native, LRA_NATIVE_WORKING, combine);
    if (kernels->gram) Gram(table, kernels->gram, PETSC_FALSE);
  }
  if (table->byte_pairs) BytePairs(table);
  if (table->exact_gram) Gram(table, table->exact_gram, PETSC_TRUE);
  Gram(table, table->single_gram, PETSC_FALSE);
}

int main(int argc, char **argv)
{
  for (const LRAKernelTable *const *table = LRAKernelTables; *table; table++) {
    if (!(*table)->supported || !(*table)->supported()) continue;
    for (int trial = 0; trial < TRIALS; trial++) Trial(*table);
    if (argc > 1 && !strcmp(argv[1], "-names")) (void)printf("%s\n", (*table)->name);
  }
  return 0;
}

/*TEST

  test:
    output_file: ../output/empty.out

TEST*/
