/*
  Bounds on the largest singular value that a basis Q misses, from Lanczos steps with B = (I - Q*Q^H)*A^H*A*(I - Q*Q^H)

  After t steps from a Gaussian vector g, the next Lanczos vector is p(B)*g/(|g|*beta_1*...*beta_t), where p is the characteristic
  polynomial of the tridiagonal matrix. That vector has length 1, so an eigenpair (lambda, v) of B satisfies
  |p(lambda)|*|v^H*g| <= |g|*beta_1*...*beta_t. Since v^H*g is a standard normal number, it is rarely small, and that bounds
  lambda. Several independent recurrences share each pass over A. The bound fails only if all their starts are nearly orthogonal
  to v.

  Reference: J. van Dorsselaer, M. Hochstenbach, H. van der Vorst, Computing probabilistic bounds for extreme eigenvalues of
  symmetric matrices with the Lanczos method, 2000
*/
#include "rsvd.h"

#define PROBES       8
#define LEAST_WEIGHT 0.22 /* eight standard normal numbers are all smaller than this with a probability of 8.4e-7 */
#define BISECTIONS   200

/* The tridiagonal matrix of one probe */
typedef struct {
  PetscReal alpha[LRA_REMAINDER_MAX_STEPS], beta[LRA_REMAINDER_MAX_STEPS];
  double    log_limit; /* of |g|*beta_1*...*beta_t/LEAST_WEIGHT */
} Recurrence;

struct _n_LRARemainder {
  LRA          lra;
  LRASide      side;
  LRAPrecision precision;
  LRACols      Q;
  PetscInt     round, steps;
  LRACols      previous, current, next; /* a Lanczos vector of each probe */
  Recurrence   probe[PROBES];
  PetscInt     best; /* the probe with the largest Ritz value */
};

/* Makes the columns of X orthogonal to Q, and of length 1 unless they are zero. Gives the lengths that they had in between. */
static PetscErrorCode Normalize(LRARemainder search, LRACols X, PetscReal length[PROBES])
{
  PetscReal inverse[PROBES];

  PetscFunctionBegin;
  PetscCall(LRAColsProjectOut(search->Q, X, (LRABlock){0}));
  PetscCall(LRAColsNorms(X, length));
  for (PetscInt j = 0; j < PROBES; j++) inverse[j] = length[j] > 0 ? 1 / length[j] : 0;
  PetscCall(LRAColsScaleColumns(X, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(LRARemainder search)
{
  const LRARandom random = {(uint64_t)search->lra->seed, LRA_STREAM_START};
  PetscReal       length[PROBES];

  PetscFunctionBegin;
  search->steps = 0;
  PetscCall(LRAColsSetRandom(search->current, random, search->round * PROBES));
  PetscCall(LRAColsProjectOut(search->Q, search->current, (LRABlock){0}));
  PetscCall(Normalize(search, search->current, length));
  for (PetscInt j = 0; j < PROBES; j++) search->probe[j].log_limit = log((double)length[j] / LEAST_WEIGHT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of each three-term recurrence. The bound needs no orthogonality between Lanczos vectors. */
static PetscErrorCode Advance(LRARemainder search)
{
  const PetscInt t = search->steps;
  PetscScalar    alpha[PROBES];
  PetscReal      beta[PROBES];

  PetscFunctionBegin;
  PetscCall(LRAOperatorApplyNormal(search->lra->op, search->side, search->precision, search->current, search->next));
  PetscCall(LRAColsProjectOut(search->Q, search->next, (LRABlock){0}));
  PetscCall(LRAColsDotGroups(search->current, search->next, PROBES, LRABlockWrap(alpha, 1, PROBES, 1)));
  for (PetscInt j = 0; j < PROBES; j++) {
    Recurrence   *probe = &search->probe[j];
    const LRACols next  = LRAColsSub(search->next, j, 1);

    probe->alpha[t] = PetscRealPart(alpha[j]);
    PetscCall(LRAColsAdd(-probe->alpha[t], LRAColsSub(search->current, j, 1), 1, next));
    if (t > 0) PetscCall(LRAColsAdd(-probe->beta[t - 1], LRAColsSub(search->previous, j, 1), 1, next));
  }
  PetscCall(Normalize(search, search->next, beta));
  for (PetscInt j = 0; j < PROBES; j++) {
    search->probe[j].beta[t] = beta[j];
    search->probe[j].log_limit += log((double)beta[j]);
  }
  LRA_SWAP(LRACols, search->previous, search->current);
  LRA_SWAP(LRACols, search->current, search->next);
  search->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether lambda lies above all Ritz values, and the characteristic polynomial there is at least exp(log_limit) */
static PetscBool IsBeyond(const Recurrence *probe, PetscInt steps, double log_limit, double lambda)
{
  double pivot = 1, log_value = 0;

  for (PetscInt t = 0; t < steps; t++) {
    const double coupling = t > 0 ? probe->beta[t - 1] : 0;

    pivot = lambda - probe->alpha[t] - coupling * (coupling / pivot);
    if (pivot <= 0) return PETSC_FALSE;
    log_value += log(pivot);
  }
  return (PetscBool)(log_value >= log_limit);
}

/* The least lambda for which IsBeyond() holds. With no limit, that is the largest Ritz value. */
static double FindBound(const Recurrence *probe, PetscInt steps, double log_limit)
{
  double low = 0, high = 0;

  for (PetscInt t = 0; t < steps; t++) high = fmax(high, fabs(probe->alpha[t]) + 2 * probe->beta[t]);
  high = 2 * high + exp(log_limit / (double)steps);
  for (int i = 0; i < BISECTIONS && high - low > DBL_EPSILON * high; i++) {
    const double middle = (low + high) / 2;

    if (IsBeyond(probe, steps, log_limit, middle)) high = middle;
    else low = middle;
  }
  return high;
}

PetscErrorCode LRARemainderCreate(LRA lra, LRASide side, LRAPrecision precision, LRACols Q, PetscInt round, LRARemainder *search)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(search));
  **search = (struct _n_LRARemainder){.lra = lra, .side = side, .precision = precision, .Q = Q, .round = round};
  PetscCall(LRAColsCreateLike(Q, PROBES, &(*search)->previous));
  PetscCall(LRAColsCreateLike(Q, PROBES, &(*search)->current));
  PetscCall(LRAColsCreateLike(Q, PROBES, &(*search)->next));
  PetscCall(Start(*search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARemainderStep(LRARemainder search, PetscReal *lower, PetscReal *upper)
{
  double largest_ritz = 0, bound = 0;

  PetscFunctionBegin;
  PetscCall(Advance(search));
  for (PetscInt j = 0; j < PROBES; j++) {
    const Recurrence *probe = &search->probe[j];
    const double      ritz  = FindBound(probe, search->steps, -INFINITY);

    if (ritz > largest_ritz) search->best = j;
    largest_ritz = fmax(largest_ritz, ritz);
    bound        = fmax(bound, FindBound(probe, search->steps, probe->log_limit));
  }
  *lower = (PetscReal)sqrt(largest_ritz);
  *upper = (PetscReal)sqrt(bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARemainderGetVector(LRARemainder search, LRACols x)
{
  const Recurrence *probe = &search->probe[search->best];
  const PetscInt    steps = search->steps;
  PetscReal         values[LRA_REMAINDER_MAX_STEPS];
  LRABlock          T, vectors;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(steps, steps, &T));
  for (PetscInt t = 0; t < steps; t++) {
    LRAAt(T, t, t) = probe->alpha[t];
    if (t > 0) LRAAt(T, t, t - 1) = LRAAt(T, t - 1, t) = probe->beta[t - 1];
  }
  PetscCall(LRABlockEig(T, values, &vectors));
  PetscCall(Start(search));
  PetscCall(LRAColsScale(x, 0));
  for (PetscInt t = 0; t < steps; t++) {
    if (t > 0) PetscCall(Advance(search));
    PetscCall(LRAColsAdd(LRAAt(vectors, t, 0), LRAColsSub(search->current, search->best, 1), 1, x));
  }
  PetscCall(LRABlockDestroy(&vectors));
  PetscCall(LRABlockDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRARemainderDestroy(LRARemainder *search)
{
  PetscFunctionBegin;
  PetscCall(LRAColsDestroy(&(*search)->previous));
  PetscCall(LRAColsDestroy(&(*search)->current));
  PetscCall(LRAColsDestroy(&(*search)->next));
  PetscCall(PetscFree(*search));
  PetscFunctionReturn(PETSC_SUCCESS);
}
