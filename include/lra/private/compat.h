/* Everything that differs between the supported versions of PETSc and SLEPc */
#pragma once

#include <lra/sys.h>
#include <slepc/private/bvimpl.h>
#include <petsc/private/matimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "LRA needs PETSc and SLEPc 3.18 or newer"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* Checks of arguments. As in PETSc itself, they are active in debugging builds. */
#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(pointer, position) PetscValidPointer(pointer, position)
#endif

/* Compares the lower 31 bits, which is enough to catch a seed or a size that differs between processes */
#define LRAValidLogicalCollectiveInt64(object, value, position)                                                                  \
  PetscValidLogicalCollectiveInt(object, (PetscInt)((value)&INT32_MAX), position)

/* The type to which MatShellSetOperation() and its like want a function cast */
#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*LRAFunction)(void);
#else
typedef PetscErrorCodeFn *LRAFunction;
#endif

/* The second argument of a setfromoptions operation */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *LRAOptionItems;
#else
typedef PetscOptionItems  LRAOptionItems;
#endif

/* Getting the viewer that an option describes, and giving it back */
#if PETSC_VERSION_LT(3, 22, 0)
  #define LRAOptionsGetViewer PetscOptionsGetViewer
#else
  #define LRAOptionsGetViewer PetscOptionsCreateViewer
#endif
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  #define LRAOptionsFreeViewer PetscOptionsRestoreViewer
#else
  #define LRAOptionsFreeViewer PetscViewerDestroy
#endif

/* The distance between the columns of a BV that is stored in one array */
static inline PetscErrorCode LRABVGetLeadingDimension(BV bv, PetscInt *ld)
{
#if SLEPC_VERSION_LT(3, 20, 0)
  return BVGetSizes(bv, ld, NULL, NULL);
#else
  return BVGetLeadingDimension(bv, ld);
#endif
}

/* The vector that holds all columns of a BVSVEC. It is the first member of the type's data, whose header is not installed. */
static inline Vec *LRABVSvecStorage(BV bv)
{
  return (Vec *)bv->data;
}

/* The global number of this process's first row */
static inline PetscErrorCode LRABVGetRowStart(BV bv, PetscInt *start)
{
#if SLEPC_VERSION_LT(3, 21, 0)
  return VecGetOwnershipRange(bv->t, start, NULL);
#else
  return PetscLayoutGetRange(bv->map, start, NULL);
#endif
}

#define LRA_TRANSPOSE_STATE "LRA_transpose_state" /* composed with a transpose: its state when it was made */

/* Since 3.21 a virtual transpose is a shell, which MatScale() and its like change without touching the matrix inside */
static inline PetscErrorCode LRAMatTransposeIsPlain(PETSC_UNUSED Mat A, PetscBool *plain)
{
  PetscFunctionBegin;
  *plain = PETSC_TRUE;
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 23, 0)
  /* These versions cannot be asked, but every such change raises the state, which is known for a transpose that LRA has made. */
  PetscContainer    record;
  PetscObjectState *recorded = NULL;

  PetscCall(PetscObjectQuery((PetscObject)A, LRA_TRANSPOSE_STATE, (PetscObject *)&record));
  if (record) PetscCall(PetscContainerGetPointer(record, (void **)&recorded));
  *plain = (PetscBool)(recorded && *recorded == ((PetscObject)A)->state);
#elif PETSC_VERSION_GE(3, 23, 0)
  PetscScalar shift, scale;
  Vec         diagonal, left, right;
  Mat         added;
  IS          rows, columns;

  PetscCall(MatShellGetScalingShifts(A, &shift, &scale, &diagonal, &left, &right, &added, &rows, &columns));
  *plain = (PetscBool)(shift == (PetscScalar)0 && scale == (PetscScalar)1 && !diagonal && !left && !right && !added && !rows &&
                       !columns);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a container's destructor is given, and how that leads to the pointer */
#if PETSC_VERSION_LT(3, 23, 0)
typedef void *LRAContainerArgument;
  #define LRAContainerPointer(argument) (argument)
  #define LRAContainerSetDestroy        PetscContainerSetUserDestroy
#else
  #if PETSC_VERSION_LT(3, 25, 0)
typedef void **LRAContainerArgument;
  #else
typedef PetscCtxRt LRAContainerArgument;
  #endif
  #define LRAContainerPointer(argument) (*(void **)(argument))
  #define LRAContainerSetDestroy        PetscContainerSetCtxDestroy
#endif
