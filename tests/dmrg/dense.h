/* Trains and sums of products as dense matrices, built without the library's own arithmetic */
#pragma once

#include "../common.h"
#include <lra/private/trainimpl.h>

/* Entry by entry. The index of site 0 varies fastest. */
static inline PetscErrorCode Densify(LRATrain T, LRABlock *B)
{
  PetscInt row[16], column[16];

  PetscFunctionBegin;
  PetscCall(LRABlockCreate((PetscInt)LRAProductOfSizes(T->order, T->rows), (PetscInt)LRAProductOfSizes(T->order, T->columns), B));
  for (PetscInt j = 0; j < B->n; j++)
    for (PetscInt i = 0; i < B->m; i++) {
      for (PetscInt k = 0, r = i, c = j; k < T->order; r /= T->rows[k], c /= T->columns[k], k++)
        row[k] = r % T->rows[k], column[k] = c % T->columns[k];
      PetscCall(LRATrainGetEntry(T, row, column, &LRAAt(*B, i, j)));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H += coefficient times a product of local matrices. On a site, the states with an odd number count as fermions if `fermions`. */
static inline void AddProduct(const PetscInt size[], PetscBool fermions, PetscScalar coefficient, PetscInt n,
                              const PetscInt site[], const PetscScalar *const matrix[], PetscInt row, PetscInt column, LRABlock H)
{
  if (!n) {
    LRAAt(H, row, column) += coefficient;
    return;
  }

  const PetscInt k = site[n - 1], stride = (PetscInt)LRAProductOfSizes(k, size), from = row / stride % size[k];
  PetscInt       before = 0;

  for (PetscInt l = 0, rest = row; l < k; rest /= size[l++]) before += rest % size[l] % 2;
  for (PetscInt to = 0; to < size[k]; to++) {
    const PetscScalar entry = matrix[n - 1][to + size[k] * from];
    const PetscReal   sign  = fermions && (to + from) % 2 && before % 2 ? -1 : 1;

    if (entry != (PetscScalar)0)
      AddProduct(size, fermions, sign * coefficient * entry, n - 1, site, matrix, row + (to - from) * stride, column, H);
  }
}

/* Adds a random product and its adjoint to a sum and to its dense matrix. With `conserving` it keeps the sum of the states' numbers. */
static inline PetscErrorCode AddRandomTerm(LRATerms terms, PetscBool fermions, PetscBool conserving, LRABlock H)
{
  const PetscInt     n = Draw(5), *size = terms->size;
  const PetscScalar  coefficient       = DrawScalar();
  PetscScalar        entries[2][4][16] = {{{0}}};
  const PetscScalar *matrix[2][4];
  PetscInt           site[2][4], change = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < n; f++) {
    const PetscInt k = Draw(terms->sites), step = conserving && f == n - 1 ? -change : Draw(3) - 1;

    change += step;
    site[0][f] = site[1][n - 1 - f] = k;
    matrix[0][f] = entries[0][f], matrix[1][n - 1 - f] = entries[1][f];
    for (PetscInt j = 0; j < size[k]; j++)
      for (PetscInt i = 0; i < size[k]; i++) {
        if (conserving ? i - j != step : fermions && (i - j - step) % 2) continue;
        entries[0][f][i + size[k] * j] = DrawScalar();
        entries[1][f][j + size[k] * i] = PetscConj(entries[0][f][i + size[k] * j]);
      }
  }
  for (PetscInt adjoint = 0; adjoint < 2; adjoint++) {
    const PetscScalar c = adjoint ? PetscConj(coefficient) : coefficient;

    PetscCall(LRATermsAdd(terms, c, n, site[adjoint], matrix[adjoint]));
    for (PetscInt j = 0; j < H.n; j++) AddProduct(size, fermions, c, n, site[adjoint], matrix[adjoint], j, j, H);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random Hermitian sum on up to six sites of up to four states, and its dense matrix */
static inline PetscErrorCode CreateRandomTerms(PetscInt largest, PetscBool fermions, PetscBool conserving, LRATerms *terms,
                                               LRABlock *H)
{
  PetscInt size[6], sites = 0, n = 1;

  PetscFunctionBegin;
  for (const PetscInt wanted = Draw(8) ? 6 : 1 + Draw(3); sites < wanted && 2 * n <= largest; n *= size[sites++]) {
    size[sites] = Draw(10) ? 2 + Draw(3) : 1;
    if (n * size[sites] > largest) size[sites] = 2;
  }
  PetscCall(LRATermsCreate(sites, size, terms));
  for (PetscInt k = 0; k < sites && fermions; k++)
    PetscCall(LRATermsSetParity(*terms, k, (PetscBool[]){PETSC_FALSE, PETSC_TRUE, PETSC_FALSE, PETSC_TRUE}));
  PetscCall(LRABlockCreate(n, n, H));
  for (PetscInt t = 0; t < 60; t++) PetscCall(AddRandomTerm(*terms, fermions, conserving, *H));
  PetscFunctionReturn(PETSC_SUCCESS);
}
