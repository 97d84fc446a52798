/* Genotype calls of two bits each. Each variant gives the four codes its own values. */
#include <lra/private/genotype.h>

#define WORD_CALLS 16 /* in 32 bits */

static inline unsigned CodeAt(const LRAGenotypes *genotypes, PetscInt64 e)
{
  return genotypes->calls[e / LRA_CALLS_PER_BYTE] >> 2 * (e % LRA_CALLS_PER_BYTE) & 3;
}

/* Defines Name##Run(), which converts consecutive calls of one variant, and Name(). Choosing by the two bits vectorizes. */
#define DEFINE_UNPACK(Name, Real)                                                                                                \
  LRA_VECTORIZED static void Name##Run(const LRAGenotypes *genotypes, PetscInt64 first, PetscInt64 count, Real *restrict out)    \
  {                                                                                                                              \
    const double *table = genotypes->value[first / genotypes->pitch];                                                            \
    const Real    v0 = (Real)table[0], v1 = (Real)table[1], v2 = (Real)table[2], v3 = (Real)table[3];                            \
    PetscInt64    i = 0;                                                                                                         \
                                                                                                                                 \
    for (; i < count && (first + i) % LRA_CALLS_PER_BYTE; i++) out[i] = (Real)table[CodeAt(genotypes, first + i)];               \
    for (; i + WORD_CALLS <= count; i += WORD_CALLS) {                                                                           \
      const uint8_t *byte = genotypes->calls + (first + i) / LRA_CALLS_PER_BYTE;                                                 \
      const uint32_t word = byte[0] | (uint32_t)byte[1] << 8 | (uint32_t)byte[2] << 16 | (uint32_t)byte[3] << 24;                \
                                                                                                                                 \
      _Pragma("omp simd") for (uint32_t k = 0; k < WORD_CALLS; k++)                                                              \
      {                                                                                                                          \
        const uint32_t code = word >> 2 * k;                                                                                     \
        const Real     low = code & 1 ? v1 : v0, high = code & 1 ? v3 : v2;                                                      \
                                                                                                                                 \
        out[i + k] = code & 2 ? high : low;                                                                                      \
      }                                                                                                                          \
    }                                                                                                                            \
    for (; i < count; i++) out[i] = (Real)table[CodeAt(genotypes, first + i)];                                                   \
  }                                                                                                                              \
                                                                                                                                 \
  static void Name(const void *data, PetscInt64 first, PetscInt64 stride, PetscInt64 count, Real *out)                           \
  {                                                                                                                              \
    const LRAGenotypes *genotypes = (const LRAGenotypes *)data;                                                                  \
    const PetscInt64    pitch     = genotypes->pitch;                                                                            \
                                                                                                                                 \
    for (PetscInt64 i = 0, run = 1; i < count; i += run) {                                                                       \
      const PetscInt64 e = first + i * stride;                                                                                   \
                                                                                                                                 \
      if (stride == 1) run = PetscMin(count - i, pitch - e % pitch);                                                             \
      if (stride == 1) Name##Run(genotypes, e, run, out + i);                                                                    \
      else out[i] = (Real)genotypes->value[e / pitch][CodeAt(genotypes, e)];                                                     \
    }                                                                                                                            \
  }

DEFINE_UNPACK(Unpack, PetscReal)
DEFINE_UNPACK(UnpackSingle, float)

const LRAEntryType LRAEntryGenotype = {.name = "genotype", .bits = 2, .unpack = Unpack, .unpack_single = UnpackSingle};
