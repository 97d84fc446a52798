/* IEEE half precision */
#include <stdint.h>
#include <string.h>

#define HALF_SIGN       0x8000U
#define HALF_INFINITY   0x7c00U /* all bits of the exponent */
#define HALF_MIN_NORMAL 0x0400U
#define EXTRA_FRACTION  13                   /* bits that single precision has more */
#define BIAS_CHANGE     ((127U - 15U) << 23) /* between the two exponents, in place */

/* Masks stand in for branches, so that the compiler can vectorize a loop of these */
static inline float FromFloat16(uint16_t stored)
{
  const uint32_t magnitude    = stored & ~HALF_SIGN;
  const uint32_t is_special   = -(uint32_t)(magnitude >= HALF_INFINITY);
  const uint32_t is_subnormal = -(uint32_t)(magnitude < HALF_MIN_NORMAL);
  const uint32_t normal_bits  = (magnitude << EXTRA_FRACTION) + BIAS_CHANGE + (is_special & BIAS_CHANGE);
  const float    subnormal    = (float)(int32_t)magnitude * 0x1p-24F;
  uint32_t       bits;
  float          value;

  memcpy(&bits, &subnormal, sizeof(bits));
  bits = (bits & is_subnormal) | (normal_bits & ~is_subnormal);
  bits |= (stored & HALF_SIGN) << 16;
  memcpy(&value, &bits, sizeof(value));
  return value;
}

#define STORED uint16_t
#define Decode FromFloat16
#include "template.h"

const LRAEntryType LRAEntryFloat16 = {LRAFLOAT16, 16, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
