/* Letting the program stop a solve, as an interpreter must on Ctrl-C */
#include <lra/private/sys/interrupt.h>

static struct {
  LRAInterruptFn *check;
  void           *ctx;
  int             depth;   /* of the nested solves whose dense steps may stop early */
  PetscBool       pending; /* one of those steps may have stopped, so all of these solves must fail */
} interrupt;

/*@C
  LRASetInterruptCheck - Sets a function that solvers on one process ask now and then whether to stop

  Not Collective

  Input Parameters:
+ check - the function, or `NULL` for none
- ctx   - what it is given

  Level: advanced

  Notes:
  It is asked after each pass over the matrix, between the panels of large dense factorizations, and at each step of
  `DMRGSolve()`. A solve that is told to stop frees its work space, and fails with `PETSC_ERR_SIG`.

  Leave no check set during a solve on several processes. Its inner solvers may each run on one of them, and would stop alone.

.seealso: `LRASolve()`, `LRAMonitorSet()`
@*/
PetscErrorCode LRASetInterruptCheck(LRAInterruptFn *check, void *ctx)
{
  PetscFunctionBegin;
  interrupt.check = check;
  interrupt.ctx   = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsAsked(MPI_Comm comm)
{
  PetscMPIInt size = 0;

  return (PetscBool)(interrupt.check && !MPI_Comm_size(comm, &size) && size == 1);
}

void LRAFaultSetIfInterrupted(MPI_Comm comm, LRAFault *fault)
{
  if (!IsAsked(comm)) return;
  if (interrupt.depth ? LRAIsInterrupted() : interrupt.check(interrupt.ctx))
    LRAFaultSet(fault, PETSC_ERR_SIG, "The solve was interrupted");
}

PetscBool LRABeginInterruptible(MPI_Comm comm)
{
  if (!IsAsked(comm)) return PETSC_FALSE;
  interrupt.depth++;
  return PETSC_TRUE;
}

void LRAEndInterruptible(const PetscBool *begun)
{
  if (*begun && !--interrupt.depth) interrupt.pending = PETSC_FALSE;
}

PetscBool LRAIsInterrupted(void)
{
  if (interrupt.depth && interrupt.check && !interrupt.pending) interrupt.pending = interrupt.check(interrupt.ctx);
  return interrupt.pending;
}
