/* Right vectors with and without the rows of the columns that are missing throughout */
#include <lra/private/schema.h>
#include <petscsf.h>

/* Creates the star forest whose leaves are the rows of `compact`, and whose roots are their places among the rows of `whole`. */
static PetscErrorCode CreateLinks(LRACols compact, LRACols whole, const LRASchema *schema, PetscSF *links)
{
  PetscLayout layout;
  PetscInt    first, m, M;

  PetscFunctionBegin;
  PetscCall(LRAColsGetRange(whole, NULL, &m, &M));
  PetscCall(PetscLayoutCreateFromSizes(LRAComm(whole.bv), m, M, 1, &layout));
  PetscCall(LRAColsGetRange(compact, &first, &m, NULL));
  PetscCall(PetscSFCreate(LRAComm(whole.bv), links));
  PetscCall(PetscSFSetGraphLayout(*links, layout, m, NULL, PETSC_COPY_VALUES, schema->kept + first));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Y from X, of which the one has the gaps that the other lacks. */
static PetscErrorCode Move(LRACols X, const LRASchema *schema, PetscBool adding, LRACols *Y)
{
  LRABlock x, y;
  PetscSF  links;

  PetscFunctionBegin;
  PetscCall(LRAColsCreateWithSize(LRAComm(X.bv), PETSC_DECIDE, adding ? schema->count : schema->held, X.n, Y));
  PetscCall(CreateLinks(adding ? X : *Y, adding ? *Y : X, schema, &links));
  PetscCall(LRAColsGetBlockRead(X, &x));
  PetscCall(LRAColsGetBlock(*Y, &y));
  for (PetscInt j = 0; j < X.n; j++) {
    const PetscScalar *from = LRABlockColumns(x, j, 1).a;
    PetscScalar       *to   = LRABlockColumns(y, j, 1).a;

    if (adding) {
      for (PetscInt i = 0; i < y.m; i++) to[i] = NAN;
      PetscCall(PetscSFReduceBegin(links, MPIU_SCALAR, from, to, MPI_REPLACE));
      PetscCall(PetscSFReduceEnd(links, MPIU_SCALAR, from, to, MPI_REPLACE));
    } else {
      PetscCall(PetscSFBcastBegin(links, MPIU_SCALAR, from, to, MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(links, MPIU_SCALAR, from, to, MPI_REPLACE));
    }
  }
  PetscCall(LRAColsRestoreBlock(*Y, &y));
  PetscCall(LRAColsRestoreBlockRead(X, &x));
  PetscCall(PetscSFDestroy(&links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsAddGaps(LRACols X, const LRASchema *schema, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(Move(X, schema, PETSC_TRUE, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAColsRemoveGaps(LRACols X, const LRASchema *schema, LRACols *Y)
{
  PetscFunctionBegin;
  PetscCall(Move(X, schema, PETSC_FALSE, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
