/* Genotype calls of two bits each, as PLINK stores them */
#pragma once

#include <lra/private/entry.h>

#define LRA_CALLS_PER_BYTE 4

/* The codes, by the number of copies of a variant's first allele */
enum {
  LRA_CALL_TWO,
  LRA_CALL_MISSING,
  LRA_CALL_ONE,
  LRA_CALL_NONE,
  LRA_CALL_CODES
};

/* What `data` points to for the entry type "genotype". Entry number e is call e % pitch of variant e / pitch. */
typedef struct {
  const uint8_t *calls;                  /* from the low bits of each byte to its high ones */
  PetscInt64     pitch;                  /* a multiple of LRA_CALLS_PER_BYTE */
  const double (*value)[LRA_CALL_CODES]; /* for each variant, the number that each code stands for */
} LRAGenotypes;
