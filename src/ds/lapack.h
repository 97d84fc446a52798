/* BLAS and LAPACK through PETSc's and SLEPc's prototypes, and the few routines that those leave out */
#pragma once

#include <lra/private/dsimpl.h>
#include <slepcblaslapack.h>

#if defined(PETSC_USE_COMPLEX)
  #define LRAherk_          PETSCBLAS(herk, HERK)
  #define COMPLEX_ONLY(...) __VA_ARGS__,
BLAS_EXTERN void LRAherk_(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscReal *,
                          const PetscScalar *, const PetscBLASInt *, const PetscReal *, PetscScalar *, const PetscBLASInt *);
#else
  #define LRAherk_ BLASsyrk_
  #define COMPLEX_ONLY(...)
#endif
#define LRAgeqrt_  PETSCBLAS(geqrt, GEQRT)
#define LRAgemqrt_ PETSCBLAS(gemqrt, GEMQRT)
#define LRAtpqrt_  PETSCBLAS(tpqrt, TPQRT)
BLAS_EXTERN void LRAgeqrt_(const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                           PetscScalar *, const PetscBLASInt *, PetscScalar *, PetscBLASInt *);
BLAS_EXTERN void LRAgemqrt_(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *,
                            const PetscBLASInt *, const PetscScalar *, const PetscBLASInt *, const PetscScalar *,
                            const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *, PetscBLASInt *);
BLAS_EXTERN void LRAtpqrt_(const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, PetscScalar *,
                           const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                           PetscScalar *, PetscBLASInt *);

#if defined(PETSC_USE_COMPLEX)
  #define LRAheevr_ PETSCBLAS(heevr, HEEVR)
#else
  #define LRAheevr_ PETSCBLAS(syevr, SYEVR)
#endif
BLAS_EXTERN void LRAheevr_(const char *, const char *, const char *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                           const PetscReal *, const PetscReal *, const PetscBLASInt *, const PetscBLASInt *, const PetscReal *,
                           PetscBLASInt *, PetscReal *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *, PetscScalar *,
                           const PetscBLASInt *, COMPLEX_ONLY(PetscReal *, const PetscBLASInt *) PetscBLASInt *,
                           const PetscBLASInt *, PetscBLASInt *);
#if defined(PETSC_BLASLAPACK_UNDERSCORE) && !defined(PETSC_BLASLAPACK_SUFFIX) && defined(PETSC_USE_REAL_DOUBLE) &&               \
    !defined(PETSC_USE_COMPLEX)
  #define LRA_HAVE_SSYRK
BLAS_EXTERN void ssyrk_(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const float *, const float *,
                        const PetscBLASInt *, const float *, float *, const PetscBLASInt *);
#endif

#define LRACheckInfo(name, info)                                                                                                 \
  PetscCheck(!(info), PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's %s failed with info = %d", name, (int)(info))

/* A block as BLAS sees it: m, n and ld describe the column-major array, which holds the transpose of a row-major block */
typedef struct {
  PetscBLASInt m, n, ld;
} Shape;

static inline PetscErrorCode GetShape(LRABlock B, Shape *shape)
{
  PetscFunctionBegin;
  if (!LRABlockByColumns(B)) B = LRABlockT(B);
  PetscCheck(B.n <= PETSC_BLAS_INT_MAX && PetscMax(B.m, B.n > 1 ? B.cs : 0) <= PETSC_BLAS_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A local block is too large for BLAS's integers; use more processes");
  *shape = (Shape){(PetscBLASInt)B.m, (PetscBLASInt)B.n, (PetscBLASInt)PetscMax(1, B.n > 1 ? B.cs : B.m)};
  PetscFunctionReturn(PETSC_SUCCESS);
}
