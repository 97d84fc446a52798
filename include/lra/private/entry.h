/* The types in which the entries of a matrix can be stored */
#pragma once

#include <lra/private/compat.h>
#include <lra/sys.h>

/* Compiles a plain loop for wider vectors too. The loader picks the version that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
  #define LRA_VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#endif
#if !defined(LRA_VECTORIZED) || __GNUC__ < 12
  #undef LRA_VECTORIZED
  #define LRA_VECTORIZED
#endif

/* The kinds of entries that the compute kernels read in place. Others are unpacked a panel at a time. */
typedef enum {
  LRA_NATIVE_NONE,
  LRA_NATIVE_WORKING, /* PetscReal */
  LRA_NATIVE_SINGLE,
  LRA_NATIVE_UINT8,
  LRA_NATIVE_INT8,
  LRA_NATIVE_INT16,
  LRA_NATIVE_COUNT
} LRANative;

/*
  A real type converts entries first, first+stride, ... of `data`, `count` in all. It may give `data` any meaning, and must be
  safe to call from several threads. A complex type has no functions: each of its entries is two of its component type.
*/
typedef struct LRAEntryType LRAEntryType;
struct LRAEntryType {
  LRADataType         name;
  int                 bits; /* of one entry */
  const LRAEntryType *component;
  LRANative           native;
  void (*unpack)(const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count, PetscReal *out);
  void (*unpack_single)(const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count, float *out);
};

/* The type of that name, or NULL */
LRA_INTERN const LRAEntryType *LRAEntryTypeFind(LRADataType name);

/* Gets the type of that name, or fails: the name is unknown, or the type is complex and PetscScalar is not */
LRA_INTERN PetscErrorCode LRAEntryTypeGet(MPI_Comm comm, LRADataType name, const LRAEntryType **type);

/* The type of PetscReal */
LRA_INTERN const LRAEntryType *LRAEntryReal(void);

/* The type of PetscScalar */
LRA_INTERN const LRAEntryType *LRAEntryScalar(void);
/* The type of scalars in single precision */
LRA_INTERN const LRAEntryType *LRAEntrySingle(void);

/* Converts entries first, first+stride, ... of `data`, `count` in all, to scalars */
LRA_INTERN void LRAEntryUnpack(const LRAEntryType *type, const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count,
                               PetscScalar *out);
