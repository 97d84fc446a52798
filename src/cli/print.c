/* What the command prints */
#include "cli.h"
#include <unistd.h>

static double began, shown;

/* Only on a terminal, only after a second, and a few times a second */
static PetscBool Due(void)
{
  const double now  = MPI_Wtime();
  int          rank = 0;

  if (began == 0) began = now;
  if (now - began < 1 || now - shown < 0.2 || MPI_Comm_rank(PETSC_COMM_WORLD, &rank) || rank || !isatty(STDERR_FILENO))
    return PETSC_FALSE;
  shown = now;
  return PETSC_TRUE;
}

void ClearProgress(void)
{
  if (shown != 0) (void)fputs("\r\033[K", stderr);
  shown = 0;
}

void ShowReading(double fraction, PETSC_UNUSED void *ctx)
{
  if (Due()) (void)fprintf(stderr, "\rreading: %.0f%%\033[K", 100 * fraction);
}

static PetscErrorCode ShowStep(PETSC_UNUSED LRA lra, PetscInt its, PetscInt converged, PETSC_UNUSED const PetscReal s[],
                               PETSC_UNUSED const PetscReal estimates[], PetscInt n, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  if (Due())
    (void)fprintf(stderr, "\rsolving: step %" PetscInt_FMT ", %" PetscInt_FMT " of %" PetscInt_FMT " values converged\033[K", its,
                  converged, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShowSteps(LRA lra)
{
  PetscFunctionBegin;
  if (Due()) (void)fputs("\rsolving\033[K", stderr);
  PetscCall(LRAMonitorSet(lra, ShowStep, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrintRemarks(PetscObject data)
{
  const char *line;

  PetscFunctionBegin;
  ClearProgress();
  PetscCall(LRAGetNote(data, "remarks", &line));
  for (size_t length; line && *line; line += length + (line[length] != 0)) {
    length = strcspn(line, "\n");
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: %.*s\n", (int)length, line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrintMatrixResult(LRA lra)
{
  const PetscReal *s;
  LRAType          type;
  LRAErrorKind     kind;
  PetscInt         M, N, k, requested;
  PetscReal        error, ratio;
  BV               mean;

  PetscFunctionBegin;
  ClearProgress();
  PetscCall(LRAGetType(lra, &type));
  PetscCall(LRAGetSize(lra, &M, &N));
  PetscCall(LRAGetRank(lra, &k));
  PetscCall(LRAGetRequestedRank(lra, &requested));
  PetscCall(LRAGetFactors(lra, NULL, &s, NULL));
  PetscCall(LRAGetStatistics(lra, &mean, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " x %" PetscInt_FMT " matrix, rank %" PetscInt_FMT ", by %s\n", M, N,
                        k, type ? type : "merging"));
  if (requested > PetscMin(M, N))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "note: the rank was cut from %" PetscInt_FMT " to the size of the matrix, %" PetscInt_FMT "\n",
                          requested, PetscMin(M, N)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "singular values%s:\n", mean ? ", and their shares of the variance" : ""));
  for (PetscInt i = 0; i < k; i++) {
    PetscCall(LRAGetExplainedVarianceRatio(lra, i, &ratio));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%6" PetscInt_FMT "  %.12e", i + 1, (double)s[i]));
    PetscCall(mean ? PetscPrintf(PETSC_COMM_WORLD, "  %6.2f%%\n", 100 * (double)ratio) : PetscPrintf(PETSC_COMM_WORLD, "\n"));
  }
  PetscCall(LRAGetError(lra, &error));
  PetscCall(LRAGetErrorKind(lra, &kind));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "relative error: %.6e (%s)\n", (double)error, LRAErrorKinds[kind]));
  PetscCall(LRAGetTraceError(lra, &error));
  if (error >= 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "relative trace error: %.6e\n", (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSizes(const char before[], PetscInt n, const PetscInt sizes[], const char between[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%" PetscInt_FMT, i ? between : before, sizes[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrintTensorResult(TLRA tlra)
{
  const PetscInt *size, *ranks, *requested;
  PetscInt        order, n, given;
  TLRAType        type;
  LRAErrorKind    kind;
  PetscReal       error, ratio, max_error;

  PetscFunctionBegin;
  PetscCall(TLRAGetType(tlra, &type));
  PetscCall(TLRAGetSizes(tlra, &order, &size));
  PetscCall(TLRAGetRanks(tlra, &n, &ranks));
  PetscCall(TLRAGetRequestedRanks(tlra, &given, &requested));
  PetscCall(TLRAGetMaxError(tlra, &max_error));
  PetscCall(PrintSizes("", order, size, " x "));
  PetscCall(PrintSizes(" tensor, ranks ", n, ranks, ","));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", by %s\n", type));
  for (PetscInt i = 0; i < given && max_error == 0; i++)
    if (ranks[i] < requested[i])
      PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                            "note: rank %" PetscInt_FMT " was cut from %" PetscInt_FMT " to the %" PetscInt_FMT
                            " that the tensor allows\n",
                            i + 1, requested[i], ranks[i]));
  PetscCall(TLRAGetError(tlra, &error));
  PetscCall(TLRAGetErrorKind(tlra, &kind));
  PetscCall(TLRAGetCompressionRatio(tlra, &ratio));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "relative error: %.6e (%s)\ncompression ratio: %.2f\n", (double)error,
                        LRAErrorKinds[kind], (double)ratio));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportReason(LRAConvergedReason reason, int *status)
{
  PetscFunctionBegin;
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "lra: did not converge: %s\n",
                         reason == LRA_DIVERGED_ITS ? "the iteration limit came first"
                                                    : "the maximum error was not reached within the rank and the precision"));
  *status = EXIT_NOT_CONVERGED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
