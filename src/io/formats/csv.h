/* What the three parts of the CSV reader share: cells, the guesses about a table, and reading it */
#pragma once

#include <lra/private/ioimpl.h>

typedef enum {
  CELL_EMPTY,
  CELL_MISSING,
  CELL_NUMBER,
  CELL_TEXT
} CellKind;

/* Without quotes, and the blanks around it */
typedef struct {
  const char *text;
  int         length;
} Cell;

typedef struct {
  LRAText    text;
  char       delimiter, decimal;
  PetscInt64 first; /* the line at which the data starts */
  PetscInt   fields;
  char     **name;   /* of each field, or NULL */
  PetscInt  *target; /* of each field: its column, or one of the reasons below */
  PetscInt   columns;
} Table;

enum {
  FIELD_UNWANTED = -1,
  FIELD_TEXT     = -2,
  FIELD_EMPTY    = -3,
  FIELD_INDEX    = -4
};

LRA_INTERN PetscBool   LRACellNext(const char **, char, Cell *);
LRA_INTERN CellKind    LRACellRead(const LRAText *, Cell, char, double *);
LRA_INTERN const char *LRATableNextRow(Table *);
LRA_INTERN void        LRATableGuess(Table *);
