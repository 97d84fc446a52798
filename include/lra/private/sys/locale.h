/* Numbers are parsed and printed with a decimal point, whatever the program's locale */
#pragma once

#include <lra/private/sysimpl.h>

static inline void LRALeaveNumericLocale(const PetscErrorCode *pushed)
{
  if (!*pushed) (void)LRAPopNumericLocale();
}

/* A declaration that gives this thread a decimal point until its block is left, by an error too. It calls nothing of PETSc's. */
#define LRA_DECIMAL_POINT                                                                                                        \
  PETSC_UNUSED const PetscErrorCode numeric_locale __attribute__((cleanup(LRALeaveNumericLocale))) = LRAPushNumericLocale()
