/* The communication around the column sums of a storage that can read its entries */
#include <lra/private/mat/storage.h>

PetscErrorCode LRASumLocalColumns(LRAOperator op, const LRASumRequest *request, LRALocalSums *add, LRABlock sums)
{
  const LRAExchange *exchange = &op->exchange[LRA_RIGHT];
  LRABlock           center = {0}, unit = {0}, local, shares;

  PetscFunctionBegin;
  if (request->center.a) PetscCall(LRAExchangeCopy(exchange, request->center, &center));
  if (request->unit.a) PetscCall(LRAExchangeCopy(exchange, request->unit, &unit));
  PetscCall(LRAExchangeBeginSum(exchange, sums, &shares));
  if (LRABlockByColumns(shares)) PetscCall(add(op, center, unit, shares));
  else {
    PetscCall(LRABlockCreate(shares.m, shares.n, &local));
    PetscCall(add(op, center, unit, local));
    LRABlockCopy(local, shares);
    PetscCall(LRABlockDestroy(&local));
  }
  PetscCall(LRAExchangeEndSum(exchange, &shares, sums));
  PetscCall(LRABlockDestroy(&center));
  PetscCall(LRABlockDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
