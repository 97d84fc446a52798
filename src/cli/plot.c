/* The picture of a result: its singular values, and the error that each rank would leave */
#include "cli.h"
#include <errno.h>

enum {
  WIDTH  = 360,
  HEIGHT = 260,
  TOP    = 70,
  LEFT   = 70,
  GAP    = 90
};

/* The text is UTF-8 */
static void Escape(FILE *svg, const char text[])
{
  for (; *text; text++)
    if (strchr("<>&\"'", *text)) (void)fprintf(svg, "&#%d;", *text);
    else (void)fputc((unsigned char)*text < ' ' ? ' ' : *text, svg);
}

/* About five round steps over a range */
static double Step(double range)
{
  const double unit = pow(10, floor(log10(range / 5)));

  return unit * (range / unit > 25 ? 10 : range / unit > 10 ? 5 : 2);
}

/* Values against ranks from 1, on a logarithmic scale of whole decades. Zeros lie on its floor. */
static void Panel(FILE *svg, int left, const char title[], PetscInt n, const double values[])
{
  double       least = values[0] > 0 ? values[0] : 1;
  const double high = floor(log10(least)) + 1, span = (double)n + 1, across = PetscMax(1, Step(span));

  for (PetscInt i = 0; i < n; i++) least = values[i] > 1e-18 * values[0] ? PetscMin(least, values[i]) : least;

  const double low = floor(log10(least)), decades = high - low;

  (void)fprintf(svg, "<g transform=\"translate(%d,%d)\">\n<text x=\"%d\" y=\"-12\" font-size=\"14\">%s</text>\n", left, TOP,
                WIDTH / 2, title);
  for (int e = (int)low; e <= (int)high; e += (int)ceil(decades / 9))
    for (int digit = 1; digit < (decades < 3 && e < (int)high ? 6 : 2); digit += digit == 1 ? 1 : 3) {
      const double y = HEIGHT * (high - e - log10(digit)) / decades;

      (void)fprintf(svg, "<path d=\"M0 %.1fh%d\" stroke=\"#ddd\"/><text x=\"-6\" y=\"%.1f\" text-anchor=\"end\">%g</text>\n", y,
                    WIDTH, y + 4, digit * pow(10, e));
    }
  for (PetscInt tick = (PetscInt)across; tick <= n; tick += (PetscInt)across)
    (void)fprintf(svg, "<path d=\"M%.1f %dv5\" stroke=\"#444\"/><text x=\"%.1f\" y=\"%d\">%" PetscInt_FMT "</text>\n",
                  WIDTH * (double)tick / span, HEIGHT, WIDTH * (double)tick / span, HEIGHT + 18, tick);
  (void)fprintf(svg, "<rect width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"#444\"/><text x=\"%d\" y=\"%d\">rank</text>\n",
                WIDTH, HEIGHT, WIDTH / 2, HEIGHT + 38);
  for (int dots = 0; dots < 2; dots++) {
    (void)fprintf(svg, "<path fill=\"none\" stroke=\"#1f5fa8\" stroke-linecap=\"round\" stroke-width=\"%s\" d=\"",
                  !dots     ? "1.5"
                  : n <= 60 ? "5"
                            : "0");
    for (PetscInt i = 0; i < n; i++)
      (void)fprintf(svg, "%c%.1f %.1f%s", dots || !i ? 'M' : 'L', WIDTH * (double)(i + 1) / span,
                    HEIGHT * (high - PetscMax(low, log10(PetscMax(values[i], least / 10)))) / decades, dots ? "h0" : "");
    (void)fputs("\"/>\n", svg);
  }
  (void)fputs("</g>\n", svg);
}

static PetscErrorCode Draw(LRA lra, const char title[], FILE *svg)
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
  for (PetscInt i = k - 1; i >= 0; i--)
    values[i] = s[i], errors[i] = i == k - 1 || norm == 0 ? error : hypot(errors[i + 1], s[i + 1] / norm);
  (void)fprintf(svg,
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" font-family=\"sans-serif\" "
                "font-size=\"12\" text-anchor=\"middle\">\n",
                LEFT + 2 * WIDTH + GAP + 30, TOP + HEIGHT + 55);
  (void)fprintf(svg, "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n<text x=\"%d\" y=\"26\" font-size=\"16\">",
                LEFT + WIDTH + GAP / 2);
  Escape(svg, title);
  (void)fputs("</text>\n", svg);
  Panel(svg, LEFT, "singular values", k, values);
  Panel(svg, LEFT + WIDTH + GAP, "relative error (Frobenius norm)", k, errors);
  (void)fputs("</svg>\n", svg);
  PetscCall(PetscFree2(values, errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Plot(LRA lra, const char title[], const char path[])
{
  PetscMPIInt rank;
  int         failure = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) {
    FILE *svg = fopen(path, "w");

    if (svg) PetscCall(Draw(lra, title, svg));
    if (!svg || (ferror(svg) | fclose(svg))) failure = errno ? errno : EIO;
  }
  PetscCallMPI(MPI_Bcast(&failure, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(!failure, PETSC_COMM_WORLD, PETSC_ERR_FILE_WRITE, "%s: cannot be written: %s", path, strerror(failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
