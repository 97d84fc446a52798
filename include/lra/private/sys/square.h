/* Small squares of reals or of floats, which are transposed in registers */
#pragma once

#include <lra/private/sysimpl.h>

#define LRA_SQUARE 4 /* A square has so many rows and columns. */

typedef PetscReal LRARealRow __attribute__((vector_size(LRA_SQUARE * sizeof(PetscReal)), aligned(1), may_alias));
typedef float     LRAFloatRow __attribute__((vector_size(LRA_SQUARE * sizeof(float)), aligned(1), may_alias));

#if defined(__clang__)
  #define LRA_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
  #define LRA_SHUFFLE(a, b, ...)                                                                                                 \
    __builtin_shuffle(a, b, (__typeof__(((a) < (b))[0]) __attribute__((vector_size(sizeof(a))))){__VA_ARGS__})
#endif

/* Transposes an array of LRA_SQUARE rows of either type. */
#define LRA_TRANSPOSE(Row, x)                                                                                                    \
  do {                                                                                                                           \
    const Row even[] = {LRA_SHUFFLE((x)[0], (x)[1], 0, 4, 2, 6), LRA_SHUFFLE((x)[2], (x)[3], 0, 4, 2, 6)};                       \
    const Row odd[]  = {LRA_SHUFFLE((x)[0], (x)[1], 1, 5, 3, 7), LRA_SHUFFLE((x)[2], (x)[3], 1, 5, 3, 7)};                       \
                                                                                                                                 \
    (x)[0] = LRA_SHUFFLE(even[0], even[1], 0, 1, 4, 5);                                                                          \
    (x)[1] = LRA_SHUFFLE(odd[0], odd[1], 0, 1, 4, 5);                                                                            \
    (x)[2] = LRA_SHUFFLE(even[0], even[1], 2, 3, 6, 7);                                                                          \
    (x)[3] = LRA_SHUFFLE(odd[0], odd[1], 2, 3, 6, 7);                                                                            \
  } while (0)
