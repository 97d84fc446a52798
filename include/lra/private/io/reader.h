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
  Gives the matrix of a binary file or of a list of dense ones, or NULL after a fault. It is streamed if a process's share exceeds
  the reader's budget. Collective.
*/
LRA_INTERN PetscErrorCode LRAReadContent(LRAReader *reader, PetscBool mapped, Mat *A);
/* Multiplies the columns of a dense matrix by the square roots of the weights that the options or the model have. */
LRA_INTERN PetscErrorCode LRAApplyWeights(LRAReader *reader, LRAContent *content);
