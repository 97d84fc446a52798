/* The solve of the types that meet a tolerance: each rung of the plan is run, until one gives the result */
#include <lra/private/stepsimpl.h>

/* Creates the user's start, if there is one, on the side of the basis. */
static PetscErrorCode GetUsersStart(LRA lra, LRACols *start)
{
  const LRASide side = LRAOperatorShortSide(lra->op);

  PetscFunctionBegin;
  *start = (LRACols){0};
  if (!lra->initial.bv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAOperatorCreateCols(lra->op, side, lra->initial.n, start));
  PetscCall(LRAGetInitialBlock(lra, side, *start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(LRA lra, LRARung rung, LRACols *start, LRAVerdict *verdict)
{
  PetscFunctionBegin;
  const int            paused = LRAPlanSparesBLAS(lra, rung) ? LRAPauseBLASThreads() : 0;
  const PetscErrorCode code =
      LRAIsLanczos(rung) ? LRASolveByLanczos(lra, rung, start, verdict) : LRASolveOnSquare(lra, rung, verdict);

  LRAResumeBLASThreads(paused);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASolveByLadder(LRA lra, LRARung asked)
{
  LRAVerdict verdict = LRA_GO_ON;
  LRACols    start;
  LRARung    rung;

  PetscFunctionBegin;
  PetscCall(LRAPlanBegin(lra, asked, &rung));
  PetscCall(GetUsersStart(lra, &start));
  for (;;) {
    PetscCall(Run(lra, rung, &start, &verdict));
    if (LRAHasAnswer(verdict)) break;
    PetscCall(LRAPlanClimb(lra, verdict, start.n, &rung));
  }
  PetscCall(LRAColsDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
