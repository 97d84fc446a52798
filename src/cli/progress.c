/*
  One line on the terminal that says what a long run is doing. A thread redraws it, so that it shows the time also while a solver
  reports nothing. The thread calls neither PETSc nor MPI.
*/
#include "cli.h"
#include <pthread.h>
#include <time.h>

#define QUIET_SECONDS 1.0 /* a shorter run shows nothing */
#define TICK_SECONDS  0.2

static struct {
  pthread_t       thread;
  pthread_mutex_t lock;
  pthread_cond_t  stop;
  PetscBool       running, visible;
  const char     *stage; /* or NULL while there is nothing to show */
  char            detail[96];
} line = {.lock = PTHREAD_MUTEX_INITIALIZER, .stop = PTHREAD_COND_INITIALIZER};

static double Now(void)
{
  struct timespec now = {0, 0};

  (void)clock_gettime(CLOCK_REALTIME, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *Redraw(PETSC_UNUSED void *argument)
{
  const double start = Now();

  (void)pthread_mutex_lock(&line.lock);
  while (line.running) {
    const double          now = Now(), next = now + TICK_SECONDS;
    const struct timespec until = {(time_t)next, (long)(fmod(next, 1) * 1e9)};

    if (line.stage && now - start >= QUIET_SECONDS) {
      (void)fprintf(stderr, "\r%s%s (%.0f s)\033[K", line.stage, line.detail, now - start);
      line.visible = PETSC_TRUE;
    }
    (void)pthread_cond_timedwait(&line.stop, &line.lock, &until);
  }
  (void)pthread_mutex_unlock(&line.lock);
  return NULL;
}

PetscErrorCode StartProgress(PetscBool wanted)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank || !wanted) PetscFunctionReturn(PETSC_SUCCESS);
  line.running = PETSC_TRUE;
  if (pthread_create(&line.thread, NULL, Redraw, NULL)) line.running = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StopProgress(void)
{
  if (!line.running) return;
  ClearProgress();
  (void)pthread_mutex_lock(&line.lock);
  line.running = PETSC_FALSE;
  (void)pthread_cond_signal(&line.stop);
  (void)pthread_mutex_unlock(&line.lock);
  (void)pthread_join(line.thread, NULL);
}

void ShowStage(const char stage[])
{
  (void)pthread_mutex_lock(&line.lock);
  line.stage     = stage;
  line.detail[0] = 0;
  if (!stage && line.visible) (void)fputs("\r\033[K", stderr);
  if (!stage) line.visible = PETSC_FALSE;
  (void)pthread_mutex_unlock(&line.lock);
}

void ClearProgress(void)
{
  ShowStage(NULL);
}

void ShowReading(double fraction, PETSC_UNUSED void *ctx)
{
  if (!line.running) return;
  (void)pthread_mutex_lock(&line.lock);
  (void)snprintf(line.detail, sizeof(line.detail), ": %.0f%% of the file", 100 * fraction);
  (void)pthread_mutex_unlock(&line.lock);
}

static PetscErrorCode ShowStep(PETSC_UNUSED LRA lra, PetscInt its, PetscInt converged, PETSC_UNUSED const PetscReal s[],
                               PETSC_UNUSED const PetscReal estimates[], PetscInt n, PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  (void)pthread_mutex_lock(&line.lock);
  (void)snprintf(line.detail, sizeof(line.detail),
                 ": step %" PetscInt_FMT ", %" PetscInt_FMT " of %" PetscInt_FMT " values converged", its, converged, n);
  (void)pthread_mutex_unlock(&line.lock);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All processes get the monitor, since a solver may do collective work for its monitors. */
PetscErrorCode ShowSteps(LRA lra)
{
  PetscFunctionBegin;
  ShowStage("solving");
  PetscCall(LRAMonitorSet(lra, ShowStep, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
