/* Letting the program stop a solve, as an interpreter must on Ctrl-C */
#include <lra/private/sysimpl.h>

static struct {
  LRAInterruptFn *check;
  void           *ctx;
} interrupt;

/*@C
  LRASetInterruptCheck - Sets a function that solvers on one process ask, after each pass over their matrix, whether to stop

  Not Collective

  Input Parameters:
+ check - the function, or `NULL` for none
- ctx   - what it is given

  Level: advanced

  Notes:
  A solve that is told to stop frees its work space, and fails with `PETSC_ERR_SIG`.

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

void LRAFaultSetIfInterrupted(MPI_Comm comm, LRAFault *fault)
{
  PetscMPIInt size = 0;

  if (!interrupt.check || MPI_Comm_size(comm, &size) || size > 1) return;
  if (interrupt.check(interrupt.ctx)) LRAFaultSet(fault, PETSC_ERR_SIG, "The solve was interrupted");
}
