/* Reading files: from the path that a user gives to the object that holds the data */
#pragma once

#include <lra/private/io/assemble.h>

/* Opens a file, a list, a pattern or a pipe. The reader borrows the path and the options, which may be NULL. Collective. */
LRA_INTERN PetscErrorCode LRAReaderBegin(MPI_Comm comm, const char path[], const LRAFileOptions *options, LRAReader *reader);
/* Sets what each process may use for the data: its share of the user's figure, or most of what it has. Collective. */
LRA_INTERN PetscErrorCode LRAReaderSetBudget(LRAReader *reader);
/*
  Closes a reader, and raises its fault. An `object` that is not NULL gets the notes and the time since `start`, and uses up a
  pipe. Collective.
*/
LRA_INTERN PetscErrorCode LRAReaderFinish(LRAReader *reader, double start, PetscObject object);
/*
  Gives the matrix of content whose columns are chosen, or NULL after a fault. It is streamed if it exceeds the budget.
  Collective.
*/
LRA_INTERN PetscErrorCode LRAReadContent(LRAReader *reader, LRAContent *content, PetscBool mapped, Mat *A);
/* Checks that content is a matrix, and gives it the columns and the weights that are wanted. */
LRA_INTERN void LRAContentChooseColumns(LRAReader *reader, LRAContent *content);

/* The chooser of the loader (choice.c) */
LRA_INTERN const LRAChooser LRAColumnChooser;

static inline PetscBool LRAOptionsChooseColumns(const LRAFileOptions *options)
{
  return (PetscBool)(options->columns[0] || options->selection.count);
}

static inline PetscBool LRAOptionsWeighColumns(const LRAFileOptions *options)
{
  return (PetscBool)(options->weights[0] || options->weight_count);
}

/* A file of weights, a mask or a list of names, which every process reads for itself */
typedef struct {
  LRAReader      reader;
  LRAFileOptions options;
  char           path[sizeof(((LRAFileOptions *)NULL)->weights)];
} LRAColumnFile;

/* Opens FILE or FILE:DATASET on behalf of the data's reader, and tells its format. */
LRA_INTERN const LRAFormat *LRAColumnFileOpen(const LRAReader *reader, const char given[], LRAColumnFile *file);
/* Creates for free() the file's number for each column of the schema, or NULL after a fault. `what` they are is for messages. */
LRA_INTERN double *LRAColumnFileRead(LRAReader *reader, const LRASchema *schema, const LRAFormat *format, const char what[],
                                     LRAColumnFile *file);
/* Closes the file, and passes its fault on to the data's reader, after the words of the option. */
LRA_INTERN void LRAColumnFileClose(LRAReader *reader, const char option[], LRAColumnFile *file);
