/* Defines Unpack() and UnpackSingle() for entries of the C type STORED. The includer may define Decode() to give their values. */
#include <lra/private/entry.h>

#if !defined(Decode)
  #define Decode(stored) (stored)
#endif

/* An array inside a file need not be aligned */
typedef STORED Stored __attribute__((aligned(1), may_alias));

LRA_VECTORIZED static void Unpack(const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count,
                                  PetscReal *restrict out)
{
  const Stored *restrict in = (const Stored *)data + first;

  if (stride == 1) {
    for (PetscInt64 i = 0; i < count; i++) out[i] = (PetscReal)Decode(in[i]);
  } else {
    for (PetscInt64 i = 0; i < count; i++) out[i] = (PetscReal)Decode(in[i * stride]);
  }
}

LRA_VECTORIZED static void UnpackSingle(const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count,
                                        float *restrict out)
{
  const Stored *restrict in = (const Stored *)data + first;

  if (stride == 1) {
    for (PetscInt64 i = 0; i < count; i++) out[i] = (float)Decode(in[i]);
  } else {
    for (PetscInt64 i = 0; i < count; i++) out[i] = (float)Decode(in[i * stride]);
  }
}
