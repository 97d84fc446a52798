/*
  Stopping in the middle of a long dense step

  Within an interruptible block, such a step asks LRAIsInterrupted() between its panels. Once the answer is yes it stays so, and
  the steps skip their work and give results that are well formed but meaningless. So the block must store nothing, and must call
  LRAFaultSetIfInterrupted() after its last step.
*/
#pragma once

#include <lra/private/sysimpl.h>

/* Does nothing, and gives false, unless `comm` has one process and the program has set an interrupt check */
LRA_INTERN PetscBool LRABeginInterruptible(MPI_Comm comm);
/* Takes the address of what LRABeginInterruptible() gave. */
LRA_INTERN void LRAEndInterruptible(const PetscBool *begun);

/* A declaration that makes its block interruptible if the condition holds, until the block is left, by an error too */
#define LRA_INTERRUPTIBLE(comm, condition)                                                                                       \
  PETSC_UNUSED const PetscBool interruptible __attribute__((cleanup(LRAEndInterruptible))) =                                     \
      (PetscBool)((condition) && LRABeginInterruptible(comm))

/* Whether to stop. It is always false outside an interruptible block. Only the thread that called the solver may ask. */
LRA_INTERN PetscBool LRAIsInterrupted(void);
