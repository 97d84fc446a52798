/* The arithmetics in which an engine may multiply. Each is a row of the table in src/engine/arithmetic.c. */
#pragma once

#include <lra/private/entry.h>

/* The number of a row. An engine that lacks the arithmetic uses a more precise one. Only the first two rows have names. */
typedef int LRAPrecision;
enum {
  LRA_PRECISION_WORKING, /* that of PetscScalar */
  LRA_PRECISION_SINGLE,
  LRA_MOST_ARITHMETICS = 8
};

typedef struct {
  const char *name;
  LRADataType entries;   /* the type to which it rounds the entries, or NULL */
  double      roundoff;  /* the largest relative error that it makes in an entry, apart from random rounding */
  PetscBool   quantized; /* it rounds entries up or down at random, to steps that the engine reports */
  float       largest;   /* the largest integer of a compact copy, or 0 if it has none */

  /* These only tell the planner what is worth a try. A measurement accepts the answer. */
  double tolerance;        /* the smallest for an iteration on rounded entries */
  double stored_tolerance; /* the same on entries that have its type already, where only the operand is rounded */
  double value_tolerance;  /* optional: for Lanczos, which may go lower for few values since those lie far apart, this for each */
  double gram_error;       /* the usual error in the values from the Gram matrix of a square matrix */
  double residual;         /* the usual relative residual that rounding the operand leaves */
  double operand_error;    /* thrice what that rounding usually adds to a product, relative to the norm of the matrix */
} LRAArithmetic;

/* The rows that are not used have no name. */
LRA_INTERN const LRAArithmetic LRAArithmetics[LRA_MOST_ARITHMETICS];

/* What rounding has done to the entries of a matrix */
typedef struct {
  double step;     /* the largest distance between the two values to which an entry may have been rounded */
  double variance; /* bounds the sum of the variances of all entries */
  double depth;    /* A term of a Gram matrix has suffered at most so many floating-point roundings, or this is 0 if unknown. */
} LRARounding;
