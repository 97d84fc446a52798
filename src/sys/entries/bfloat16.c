/* The brain floating-point format: the upper half of a single-precision number */
#include <stdint.h>
#include <string.h>

static inline float FromBFloat16(uint16_t stored)
{
  const uint32_t bits = (uint32_t)stored << 16;
  float          value;

  memcpy(&value, &bits, sizeof(value));
  return value;
}

#define STORED uint16_t
#define Decode FromBFloat16
#include "template.h"

const LRAEntryType LRAEntryBFloat16 = {LRABFLOAT16, 16, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
