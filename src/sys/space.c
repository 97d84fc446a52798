/*
  The limits on this process's address space, as `ulimit -v`, `ulimit -d` and some batch systems set them

  They count what is mapped, whether or not it is touched. OpenMP ends the process if it cannot map a thread's stack, and neither
  MPI nor OpenBLAS copes with a failed allocation. So large arrays are refused while there is still room for those.
*/
#define _GNU_SOURCE
#include "machine.h"
#include <ctype.h>
#include <pthread.h>
#include <sys/resource.h>

#define SMALL_ALLOCATIONS 8e6  /* bytes that are left for all that is not a large array */
#define SHARE_OF_THREADS  0.25 /* of the free address space, that further threads may take */
#define MOST_THREADS      1e6

static const struct {
  int         resource;
  const char *usage, *name; /* its line in /proc/self/status, and the command that sets it */
} limits[] = {{RLIMIT_AS, "VmSize:", "ulimit -v"}, {RLIMIT_DATA, "VmData:", "ulimit -d"}};

/* A limit and what it leaves, in bytes. Both are infinite if there is none. */
typedef struct {
  double      limit, left;
  const char *name;
} Space;

static double LimitOn(int resource)
{
  struct rlimit limit;

  return getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY ? INFINITY : (double)limit.rlim_cur;
}

static Space TightestLimit(void)
{
  Space tightest = {INFINITY, INFINITY, ""};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++) {
    const double limit = LimitOn(limits[i].resource);
    const double left  = isinf(limit) ? limit : limit - LRAProcessStatusBytes(limits[i].usage);

    if (left < tightest.left) tightest = (Space){limit, left, limits[i].name};
  }
  return tightest;
}

PetscBool LRAAddressSpaceIsLimited(void)
{
  return (PetscBool)(isfinite(LimitOn(RLIMIT_AS)) || isfinite(LimitOn(RLIMIT_DATA)));
}

/* The stack of one of OpenMP's threads. OMP_STACKSIZE counts kilobytes unless it has a unit. */
static double StackBytes(void)
{
  static const char units[] = "BKMG";
  const char       *value   = getenv("OMP_STACKSIZE");
  char             *rest    = NULL;
  const long        number  = value ? strtol(value, &rest, 10) : 0;
  pthread_attr_t    attributes;
  size_t            bytes = 0;

  if (number > 0) {
    const char  letter = (char)toupper((unsigned char)rest[strspn(rest, " ")]);
    const char *unit   = strchr(units, letter ? letter : 'K');

    return (double)number * pow(1024, unit ? (double)(unit - units) : 1);
  }
  if (pthread_attr_init(&attributes)) return 0;
  (void)pthread_attr_getstacksize(&attributes, &bytes);
  (void)pthread_attr_destroy(&attributes);
  return (double)bytes;
}

static int affordable_threads; /* 0 until the first question under a limit */

/* Each further thread of LRA's comes with one of BLAS. The answer is fixed, since work space is laid out by it. */
int LRAAffordableThreads(void)
{
  if (affordable_threads) return affordable_threads;
  if (!LRAAddressSpaceIsLimited()) return INT_MAX;

  const double share = SHARE_OF_THREADS * fmax(0, TightestLimit().left);

  affordable_threads = 1 + (int)fmin(share / (2 * StackBytes() + LRA_BLAS_BUFFER), MOST_THREADS);
  return affordable_threads;
}

/* OpenMP ends and starts threads as the teams change, so the room for their stacks must stay free. */
static double Reserve(void)
{
  return SMALL_ALLOCATIONS + 2 * StackBytes() * (LRAAffordableThreads() - 1);
}

double LRAAddressSpaceForArrays(void)
{
  return LRAAddressSpaceIsLimited() ? fmax(0, TightestLimit().left - Reserve()) : INFINITY;
}

PetscErrorCode LRACheckAddressSpace(double bytes, const char what[])
{
  PetscFunctionBegin;
  if (!LRAAddressSpaceIsLimited()) PetscFunctionReturn(PETSC_SUCCESS);

  const Space  space   = TightestLimit();
  const double lacking = bytes + Reserve() - space.left;

  PetscCheck(lacking <= 0, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "%s needs %.0f MB of memory, so the process needs at least %.0f MB, but its limit is %.0f MB (%s)", what,
             ceil(bytes / 1e6), ceil((space.limit + lacking) / 1e6), floor(space.limit / 1e6), space.name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
