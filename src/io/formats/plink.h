/* The calls of one PLINK 1 .bed file, or of a list of them */
#pragma once

#include <lra/private/genotype.h>
#include <lra/private/ioimpl.h>

#define BED_MAGIC       "\x6c\x1b"
#define BED_BY_VARIANTS "\x01"

/* Samples that have all the variants */
typedef struct {
  LRAArray       bytes; /* with a row for each chosen variant */
  PetscInt       samples;
  unsigned char *flipped; /* for each variant, whether its calls count the other allele; or NULL */
} Cohort;

typedef struct {
  PetscInt     samples, variants;
  int          files, cohorts;
  LRAReader   *file;
  Cohort      *cohort;
  LRAColumnMap map; /* from the first cohort's variants */
} Bed;

/* The bytes that the calls of one variant take */
static inline PetscInt BedWidth(PetscInt samples)
{
  return samples / LRA_CALLS_PER_BYTE + (samples % LRA_CALLS_PER_BYTE != 0);
}

/* The number of variants whose calls take about 16 MB */
static inline PetscInt BedPanel(const Bed *bed)
{
  return (1 << 24) / BedWidth(bed->samples) + 1;
}

/* Opens the reader's files, chooses the variants, and notes them and the samples. They must be closed after a fault too. */
LRA_INTERN void LRABedOpen(LRAReader *reader, PetscBool autosomes, Bed *bed);
/* Reads the calls of all samples for n variants from `first` on. They count the first allele of the notes. */
LRA_INTERN void LRABedRead(LRAReader *reader, Bed *bed, PetscInt first, PetscInt n, uint8_t calls[]);
/* Closes the files. */
LRA_INTERN void LRABedClose(Bed *bed);
