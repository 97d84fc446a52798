/* The picture of a result: its singular values, the error that each rank would leave, and the scores of two components */
#include "cli.h"
#include <errno.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

/* In pixels */
enum {
  WIDTH  = 360, /* of a panel */
  HEIGHT = 260,
  TOP    = 70,
  LEFT   = 70,
  GAP    = 90,
  RIGHT  = 30,
  LEGEND = 110
};

#define MOST_DOTS     60    /* on a curve */
#define MOST_POINTS   20000 /* in the plot of scores; of more rows, evenly spaced ones are drawn */
#define MOST_LABELLED 40    /* points that get their names beside them */
#define NEGLIGIBLE    1e-18 /* of the first value; smaller ones lie on the floor of the scale */

/* Rows with few different names are groups. The colours are Okabe and Ito's, which colour-blind readers can tell apart. */
static const char *const colours[] = {"#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000", "#f0e442"};
#define MOST_GROUPS ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(colours))

/* A linear scale from values to pixels */
typedef struct {
  double low, high, pixels;
} Axis;

/* What the first process knows of the scores */
typedef struct {
  PetscInt           rows;
  const PetscScalar *u[2];
  PetscReal          s[2], ratio[2];
  const char       **names; /* or NULL */
  const char        *group[MOST_GROUPS];
  PetscInt           groups;
} Scores;

/* The text is UTF-8. */
static void Escape(FILE *svg, const char text[])
{
  for (; *text; text++) {
    if (strchr("<>&\"'", *text)) (void)fprintf(svg, "&#%d;", *text);
    else (void)fputc((unsigned char)*text < ' ' ? ' ' : *text, svg);
  }
}

static double Pixel(Axis axis, double value)
{
  return axis.pixels * (value - axis.low) / (axis.high - axis.low);
}

/* A round step that divides a range into about five */
static double RoundStep(double range)
{
  const double unit = pow(10, floor(log10(range / 5)));

  if (range / unit > 25) return 10 * unit;
  return range / unit > 10 ? 5 * unit : 2 * unit;
}

static void BeginPanel(FILE *svg, int position, const char title[])
{
  (void)fprintf(svg, "<g transform=\"translate(%d,%d)\">\n<text x=\"%d\" y=\"-12\" font-size=\"14\">%s</text>\n",
                LEFT + position * (WIDTH + GAP), TOP, WIDTH / 2, title);
}

static void DrawFrame(FILE *svg, const char below[])
{
  (void)fprintf(svg, "<rect width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"#444\"/><text x=\"%d\" y=\"%d\">%s</text>\n", WIDTH,
                HEIGHT, WIDTH / 2, HEIGHT + 38, below);
}

static void DrawLevel(FILE *svg, double y, double value)
{
  (void)fprintf(svg, "<path d=\"M0 %.1fh%d\" stroke=\"#ddd\"/><text x=\"-6\" y=\"%.1f\" text-anchor=\"end\">%g</text>\n", y,
                WIDTH, y + 4, value);
}

static void DrawTick(FILE *svg, double x, double value)
{
  (void)fprintf(svg, "<path d=\"M%.1f %dv5\" stroke=\"#444\"/><text x=\"%.1f\" y=\"%d\">%g</text>\n", x, HEIGHT, x, HEIGHT + 18,
                value);
}

/* A scale of few decades also gets levels at 2 and 5. */
static void DrawDecades(FILE *svg, Axis up)
{
  const double decades = up.high - up.low, digits[] = {1, 2, 5};

  for (int e = (int)up.low; e <= (int)up.high; e += (int)ceil(decades / 9)) {
    const int count = decades < 3 && e < (int)up.high ? 3 : 1;

    for (int i = 0; i < count; i++) DrawLevel(svg, HEIGHT - Pixel(up, e + log10(digits[i])), digits[i] * pow(10, e));
  }
}

static void DrawCurve(FILE *svg, Axis across, Axis up, PetscInt n, const double values[], PetscBool dots)
{
  (void)fprintf(svg, "<path fill=\"none\" stroke=\"#1f5fa8\" stroke-linecap=\"round\" stroke-width=\"%g\" d=\"", dots ? 5 : 1.5);
  for (PetscInt i = 0; i < n; i++)
    (void)fprintf(svg, "%c%.1f %.1f%s", dots || !i ? 'M' : 'L', Pixel(across, (double)i + 1),
                  HEIGHT - Pixel(up, fmax(up.low, log10(values[i]))), dots ? "h0" : "");
  (void)fputs("\"/>\n", svg);
}

/* Descending values against ranks from 1, on a logarithmic scale of whole decades */
static void DrawByRank(FILE *svg, int position, const char title[], PetscInt n, const double values[])
{
  const double   first  = values[0] > 0 ? values[0] : 1;
  const Axis     across = {0, (double)n + 1, WIDTH};
  const PetscInt step   = (PetscInt)fmax(1, RoundStep(across.high));
  double         least  = first;

  for (PetscInt i = 0; i < n; i++)
    if (values[i] > NEGLIGIBLE * first) least = fmin(least, values[i]);

  const Axis up = {floor(log10(least)), floor(log10(first)) + 1, HEIGHT};

  BeginPanel(svg, position, title);
  DrawDecades(svg, up);
  for (PetscInt rank = step; rank <= n; rank += step) DrawTick(svg, Pixel(across, (double)rank), (double)rank);
  DrawFrame(svg, "rank");
  DrawCurve(svg, across, up, n, values, PETSC_FALSE);
  if (n <= MOST_DOTS) DrawCurve(svg, across, up, n, values, PETSC_TRUE);
  (void)fputs("</g>\n", svg);
}

static PetscErrorCode DrawSpectrum(FILE *svg, LRA lra)
{
  const PetscReal *s;
  double          *values, *errors;
  PetscReal        error, norm;
  PetscInt         k;

  PetscFunctionBegin;
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  PetscCall(LRAGetError(lra, &error));
  PetscCall(LRAGetNorm(lra, &norm));
  PetscCall(PetscMalloc2(k, &values, k, &errors));
  for (PetscInt i = k - 1; i >= 0; i--) {
    values[i] = s[i];
    errors[i] = i == k - 1 || norm == 0 ? error : hypot(errors[i + 1], s[i + 1] / norm);
  }
  DrawByRank(svg, 0, "singular values", k, values);
  DrawByRank(svg, 1, "relative error (Frobenius norm)", k, errors);
  PetscCall(PetscFree2(values, errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Score(const Scores *scores, PetscInt row, int component)
{
  return PetscRealPart(scores->u[component][row]) * scores->s[component];
}

static Axis AxisOfScores(const Scores *scores, int component, double pixels)
{
  double low = INFINITY, high = -INFINITY;

  for (PetscInt i = 0; i < scores->rows; i++) {
    low  = fmin(low, Score(scores, i, component));
    high = fmax(high, Score(scores, i, component));
  }

  const double size = fmax(fabs(low), fabs(high)), margin = size > 1e-290 ? fmax(0.06 * (high - low), 1e-4 * size) : 1;

  return (Axis){low - margin, high + margin, pixels};
}

/* The position of a row's name among the groups, or their number */
static PetscInt GroupOf(const Scores *scores, PetscInt row)
{
  PetscInt g = 0;

  while (g < scores->groups && strcmp(scores->group[g], scores->names[row]) != 0) g++;
  return g;
}

static void FindGroups(Scores *scores)
{
  for (PetscInt i = 0; scores->names && i < scores->rows; i++) {
    if (GroupOf(scores, i) < scores->groups) continue;
    if (scores->groups == MOST_GROUPS || 2 * (scores->groups + 1) > scores->rows) {
      scores->groups = 0;
      return;
    }
    scores->group[scores->groups++] = scores->names[i];
  }
}

static void DrawName(FILE *svg, double x, double y, int size, const char name[])
{
  (void)fprintf(svg, "<text x=\"%.1f\" y=\"%.1f\" font-size=\"%d\" text-anchor=\"start\">", x + 6, y + 3.5, size);
  Escape(svg, name);
  (void)fputs("</text>\n", svg);
}

static void DrawPoints(FILE *svg, const Scores *scores, Axis across, Axis up)
{
  const PetscInt  drawn   = PetscMin(scores->rows, MOST_POINTS);
  const PetscBool crowded = (PetscBool)(drawn > 1000);

  (void)fprintf(svg, "<g class=\"scores\" fill-opacity=\"%g\">\n", crowded ? 0.3 : 0.75);
  for (PetscInt point = 0; point < drawn; point++) {
    const PetscInt i = (PetscInt)((PetscInt64)point * scores->rows / drawn);
    const double   x = Pixel(across, Score(scores, i, 0)), y = HEIGHT - Pixel(up, Score(scores, i, 1));

    (void)fprintf(svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%g\" fill=\"%s\"/>\n", x, y, crowded ? 1.2 : 3,
                  colours[GroupOf(scores, i)]);
    if (scores->names && !scores->groups && scores->rows <= MOST_LABELLED) DrawName(svg, x, y, 10, scores->names[i]);
  }
  (void)fputs("</g>\n", svg);
  for (PetscInt g = 0; g < scores->groups; g++) {
    const double x = WIDTH + 14, y = 8 + 18 * (double)g;

    (void)fprintf(svg, "<circle cx=\"%g\" cy=\"%g\" r=\"4\" fill=\"%s\"/>", x, y, colours[g]);
    DrawName(svg, x + 2, y, 12, scores->group[g]);
  }
}

static void DrawScores(FILE *svg, Scores *scores)
{
  const Axis   across = AxisOfScores(scores, 0, WIDTH), up = AxisOfScores(scores, 1, HEIGHT);
  const double x_step = RoundStep(across.high - across.low), y_step = RoundStep(up.high - up.low);
  char         below[64];

  FindGroups(scores);
  BeginPanel(svg, 2, scores->rows > MOST_POINTS ? "scores of evenly spaced rows" : "scores");
  for (int i = (int)ceil(up.low / y_step); i * y_step <= up.high; i++) DrawLevel(svg, HEIGHT - Pixel(up, i * y_step), i * y_step);
  for (int i = (int)ceil(across.low / x_step); i * x_step <= across.high; i++)
    DrawTick(svg, Pixel(across, i * x_step), i * x_step);
  (void)snprintf(below, sizeof(below), "component 1 (%.1f%%)", 100 * (double)scores->ratio[0]);
  DrawFrame(svg, below);
  (void)fprintf(svg, "<text transform=\"translate(-52,%d) rotate(-90)\">component 2 (%.1f%%)</text>\n", HEIGHT / 2,
                100 * (double)scores->ratio[1]);
  DrawPoints(svg, scores, across, up);
  (void)fputs("</g>\n", svg);
}

/* `u` has the first two left vectors. */
static PetscErrorCode DrawScoresOf(FILE *svg, LRA lra, Vec u[2])
{
  Scores           scores = {.groups = 0};
  const PetscReal *s;
  PetscInt         count;

  PetscFunctionBegin;
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  PetscCall(VecGetLocalSize(u[0], &scores.rows));
  PetscCall(LRAGetNames((PetscObject)lra, LRA_ROWS, &count, &scores.names));
  if (count != scores.rows) PetscCall(PetscFree(scores.names));
  for (PetscInt j = 0; j < 2; j++) {
    scores.s[j] = s[j];
    PetscCall(LRAGetExplainedVarianceRatio(lra, j, &scores.ratio[j]));
    PetscCall(VecGetArrayRead(u[j], &scores.u[j]));
  }
  DrawScores(svg, &scores);
  for (PetscInt j = 0; j < 2; j++) PetscCall(VecRestoreArrayRead(u[j], &scores.u[j]));
  PetscCall(PetscFree(scores.names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(FILE *svg, LRA lra, const char title[], Vec u[2])
{
  const int width = LEFT + 2 * WIDTH + GAP + (u[0] ? GAP + WIDTH + LEGEND : RIGHT);

  PetscFunctionBegin;
  (void)fprintf(svg,
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" font-family=\"sans-serif\" "
                "font-size=\"12\" text-anchor=\"middle\">\n",
                width, TOP + HEIGHT + 55);
  (void)fprintf(svg, "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n<text x=\"%d\" y=\"26\" font-size=\"16\">",
                width / 2);
  Escape(svg, title);
  (void)fputs("</text>\n", svg);
  PetscCall(DrawSpectrum(svg, lra));
  if (u[0]) PetscCall(DrawScoresOf(svg, lra, u));
  (void)fputs("</svg>\n", svg);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An earlier picture stays until the new one is whole, and passes on its mode. `failure` is 0 or the reason from errno. */
static PetscErrorCode DrawToFile(LRA lra, const char title[], Vec u[2], const char path[], int *failure)
{
  char        real[PATH_MAX], work[PATH_MAX + 64];
  struct stat earlier;
  FILE       *svg;

  PetscFunctionBegin;
  if (!realpath(path, real)) PetscCall(PetscStrncpy(real, path, sizeof(real)));
  (void)snprintf(work, sizeof(work), "%s.partial-%ld", real, (long)getpid());
  svg      = fopen(work, "wxe");
  *failure = svg ? 0 : errno;
  if (!svg) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stat(real, &earlier)) (void)fchmod(fileno(svg), earlier.st_mode & 0777);
  PetscCall(Draw(svg, lra, title, u));
  if (ferror(svg)) *failure = errno ? errno : EIO;
  if (fclose(svg)) *failure = errno;
  if (!*failure && rename(work, real)) *failure = errno;
  if (*failure) (void)unlink(work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckPlotName(const char path[])
{
  const char *slash = strrchr(path, '/'), *ending = strrchr(slash ? slash : path, '.');

  PetscFunctionBegin;
  PetscCheck(!ending || !strcasecmp(ending, ".svg"), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "%s: the plot is written as SVG, so its name must end in .svg; rsvg-convert makes PNG or PDF of that", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Plot(LRA lra, const char title[], PetscBool scores, const char path[])
{
  Vec         u[2] = {NULL, NULL};
  BV          U;
  PetscInt    k;
  PetscMPIInt rank;
  int         failure = 0;

  PetscFunctionBegin;
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetFactors(lra, &U, NULL, NULL));
  if (scores && (k < 2 || !U))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: the plot has no scores, which need two left vectors\n"));
  else if (scores)
    for (PetscInt j = 0; j < 2; j++) PetscCall(GatherColumn(U, j, &u[j]));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) PetscCall(DrawToFile(lra, title, u, path, &failure));
  for (PetscInt j = 0; j < 2; j++) PetscCall(VecDestroy(&u[j]));
  PetscCallMPI(MPI_Bcast(&failure, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(!failure, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE, "%s: cannot be written: %s", path, strerror(failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
