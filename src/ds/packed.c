/* Unpacking stored matrices */
#include <lra/private/packed.h>

#define RUN   128 /* entries unpacked at a time where they cannot go straight to their place */
#define LINES 16  /* of such runs, so that a transposition writes whole cache lines */

PetscBool LRAPackedAsBlock(LRAPacked A, LRABlock *B)
{
  const PetscBool aligned    = (PetscBool)((uintptr_t)A.data % sizeof(PetscReal) == 0);
  const PetscBool by_columns = (PetscBool)((A.rs == 1 || A.m <= 1) && (A.cs >= A.m || A.n <= 1));
  const PetscBool by_rows    = (PetscBool)((A.cs == 1 || A.n <= 1) && (A.rs >= A.n || A.m <= 1));

  if (A.type != LRAEntryScalar() || !aligned || !(by_columns || by_rows)) return PETSC_FALSE;

  const PetscScalar *start = A.data ? (const PetscScalar *)A.data + A.first : NULL;

  if (by_columns) *B = LRABlockWrap(start, A.m, A.n, A.n <= 1 ? A.m : A.cs);
  else *B = LRABlockT(LRABlockWrap(start, A.n, A.m, A.m <= 1 ? A.n : A.rs));
  B->conj = A.conj;
  return PETSC_TRUE;
}

/* For at most RUN rows and LINES columns */
static void UnpackTile(LRAPacked A, PetscBool conjugate, LRABlock B)
{
  PetscScalar tile[LINES][RUN];

  for (PetscInt j = 0; j < A.n; j++) LRAEntryUnpack(A.type, A.data, A.first + j * A.cs, A.rs, A.m, tile[j]);
  for (PetscInt i = 0; i < A.m; i++)
    for (PetscInt j = 0; j < A.n; j++) LRAAt(B, i, j) = conjugate ? PetscConj(tile[j][i]) : tile[j][i];
}

static void UnpackColumns(LRAPacked A, LRABlock B)
{
  const PetscBool conjugate = (PetscBool)(A.type->component && A.conj != B.conj);

  if (B.rs == 1 && !conjugate) {
    for (PetscInt j = 0; j < A.n; j++) LRAEntryUnpack(A.type, A.data, A.first + j * A.cs, A.rs, A.m, &LRAAt(B, 0, j));
    return;
  }
  for (PetscInt i = 0, m; i < A.m; i += m) {
    m = PetscMin(RUN, A.m - i);
    for (PetscInt j = 0, n; j < A.n; j += n) {
      n = PetscMin(LINES, A.n - j);
      UnpackTile(LRAPackedSub(A, i, j, m, n), conjugate, LRABlockSub(B, i, j, m, n));
    }
  }
}

void LRAPackedUnpack(LRAPacked A, LRABlock B)
{
  if (!A.m || !A.n) return;
  if (LRAPackedByColumns(A)) UnpackColumns(A, B);
  else UnpackColumns(LRAPackedT(A), LRABlockT(B));
}

/* x = scale*(x - along - across), where `along` may be NULL */
LRA_VECTORIZED static void ShiftLine(PetscInt n, const PetscScalar *along, PetscScalar across, PetscReal scale,
                                     PetscScalar *restrict x)
{
  if (along) {
    for (PetscInt i = 0; i < n; i++) x[i] = scale * (x[i] - along[i]);
  } else {
    for (PetscInt i = 0; i < n; i++) x[i] = scale * (x[i] - across);
  }
}

void LRAShiftedUnpack(const LRAShifted *M, LRABlock B)
{
  const PetscBool    by_columns = LRABlockByColumns(B);
  const LRABlock     lines      = by_columns ? B : LRABlockT(B);
  const PetscScalar *along      = by_columns ? M->rowshift : M->colshift;
  const PetscScalar *across     = by_columns ? M->colshift : M->rowshift;
  LRABlock           plain      = B;

  plain.conj = PETSC_FALSE;
  LRAPackedUnpack(M->A, plain);
  if (lines.m && (along || across || M->scale != 1)) {
    for (PetscInt j = 0; j < lines.n; j++) ShiftLine(lines.m, along, across ? across[j] : 0, M->scale, &LRAAt(lines, 0, j));
  }
  for (PetscInt i = 0; i < B.m && M->rowfactor; i++) LRABlockScale(LRABlockRows(plain, i, 1), M->rowfactor[i]);
  if (B.conj) LRABlockCopy(B, plain);
}

LRAShifted LRAShiftedSub(const LRAShifted *M, PetscInt i, PetscInt j, PetscInt m, PetscInt n)
{
  LRAShifted part = *M;

  part.A = LRAPackedSub(M->A, i, j, m, n);
  if (part.rowshift) part.rowshift += i;
  if (part.colshift) part.colshift += j;
  if (part.rowfactor) part.rowfactor += i;
  return part;
}
