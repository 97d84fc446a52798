/* The model of a kernel does not store its points. It has a fingerprint of them, by which `lra project` knows them again. */
#include "cli.h"

#define NOTE     "kernel_points"
#define ROUNDING 1e-5 /* by which the fingerprints of two copies may differ, such as one in single precision */

/* The norm of a combination of the points with irregular weights that sum to zero. It does not depend on the order of columns. */
static PetscErrorCode GetFingerprint(Mat points, PetscReal *fingerprint)
{
  const double golden = 0.6180339887498949;
  Vec          weights, combination;
  PetscScalar *weight, mean;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(points, &combination, &weights));
  PetscCall(VecGetOwnershipRange(weights, &first, &end));
  PetscCall(VecGetArrayWrite(weights, &weight));
  for (PetscInt i = first; i < end; i++) weight[i - first] = (PetscReal)sin(golden * (double)i * (double)i);
  PetscCall(VecRestoreArrayWrite(weights, &weight));
  PetscCall(VecMean(weights, &mean));
  PetscCall(VecShift(weights, -mean));
  PetscCall(MatMultTranspose(points, weights, combination));
  PetscCall(VecNorm(combination, NORM_2, fingerprint));
  PetscCall(VecDestroy(&weights));
  PetscCall(VecDestroy(&combination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NotePoints(LRA model, Mat points)
{
  char      text[32];
  PetscReal fingerprint;

  PetscFunctionBegin;
  PetscCall(GetFingerprint(points, &fingerprint));
  (void)snprintf(text, sizeof(text), "%.17g", (double)fingerprint);
  PetscCall(LRASetNote((PetscObject)model, NOTE, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckPoints(LRA model, Mat points, const char path[])
{
  const char *text;
  PetscReal   fingerprint;

  PetscFunctionBegin;
  PetscCall(LRAGetNote((PetscObject)model, NOTE, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS); /* A folder of format 1 has none. */
  PetscCall(GetFingerprint(points, &fingerprint));
  PetscCheck(fabs(fingerprint - strtod(text, NULL)) <= ROUNDING * fingerprint, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "%s: these are not the points that the model was made from, or they are in another order", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}
