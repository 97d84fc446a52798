/*
  Operators as sums of products of local operators

  Fermions are handled by the Jordan-Wigner transformation. An odd operator o on site j stands for P_0 P_1 ... P_(j-1) o, where P
  is the diagonal matrix of a site that is -1 on its odd states and 1 on the others. A product is stored with its sites ascending,
  and with those factors P that fall on its own sites multiplied in. On any other site it is P if the factors after it are odd.
*/
#include <lra/private/trainimpl.h>

/*@
  LRATermsCreate - Creates an empty sum of products on a chain of sites

  Not Collective

  Input Parameters:
+ sites - the number of sites
- size  - the number of states of each site

  Output Parameter:
. terms - the sum

  Level: beginner

.seealso: `LRATerms`, `LRATermsAdd()`, `LRATermsSetParity()`, `LRATrainCreateFromTerms()`, `DMRGSetTerms()`, `LRATermsDestroy()`
@*/
PetscErrorCode LRATermsCreate(PetscInt sites, const PetscInt size[], LRATerms *terms)
{
  LRATerms t;
  double   entries = 0;

  PetscFunctionBegin;
  PetscCall(LRATensorInitializePackage());
  PetscCheck(sites > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A chain needs at least 1 site, not %" PetscInt_FMT, sites);
  PetscAssertPointer(size, 2);
  PetscAssertPointer(terms, 3);
  for (PetscInt k = 0; k < sites; k++) {
    PetscCheck(size[k] > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "Site %" PetscInt_FMT " has no states", k);
    entries += (double)size[k] * (double)size[k];
  }
  PetscCheck(entries < INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The sites have too many states");
  PetscCall(SlepcHeaderCreate(t, LRATERMS_CLASSID, "LRATerms", "Sum of products", "LRA", PETSC_COMM_SELF, LRATermsDestroy, NULL));
  PetscCall(PetscCalloc3(sites, &t->size, sites + 1, &t->start, sites, &t->latest));
  t->sites = sites;
  for (PetscInt k = 0; k < sites; k++) {
    t->size[k]      = size[k];
    t->start[k + 1] = t->start[k] + size[k];
    t->latest[k]    = -1;
  }
  PetscCall(PetscCalloc1(t->start[sites], &t->odd));
  PetscCall(PetscHMapIJCreate(&t->known));
  PetscCall(PetscCalloc1(1, &t->product));
  PetscCall(PetscCalloc1(1, &t->local));
  t->products = t->product_room = t->operator_room = 1; /* the empty product is there from the start */
  *terms                                           = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsDestroy - Destroys a sum of products

  Not Collective

  Input Parameter:
. terms - the sum, which becomes `NULL`

  Level: beginner

.seealso: `LRATerms`, `LRATermsCreate()`
@*/
PetscErrorCode LRATermsDestroy(LRATerms *terms)
{
  LRATerms t = *terms;

  PetscFunctionBegin;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(t, LRATERMS_CLASSID, 1);
  *terms = NULL;
  if (--((PetscObject)t)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < t->operators; i++) PetscCall(PetscFree(t->local[i].a));
  PetscCall(PetscFree3(t->size, t->start, t->latest));
  PetscCall(PetscFree2(t->charge, t->total));
  PetscCall(PetscFree(t->odd));
  PetscCall(PetscFree(t->local));
  PetscCall(PetscFree(t->product));
  PetscCall(PetscFree(t->guess));
  PetscCall(PetscHMapIJDestroy(&t->known));
  PetscCall(PetscHeaderDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsGetSizes - Gets the sizes of the chain of a sum of products

  Not Collective

  Input Parameter:
. terms - the sum

  Output Parameters:
+ sites - the number of sites; may be `NULL`
- size  - the number of states of each site, in an array that belongs to the sum; may be `NULL`

  Level: beginner

.seealso: `LRATerms`, `LRATermsCreate()`
@*/
PetscErrorCode LRATermsGetSizes(LRATerms terms, PetscInt *sites, const PetscInt *size[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(terms, LRATERMS_CLASSID, 1);
  if (sites) *sites = terms->sites;
  if (size) *size = terms->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSite(LRATerms terms, PetscInt site)
{
  PetscFunctionBegin;
  PetscCheck(site >= 0 && site < terms->sites, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A chain of %" PetscInt_FMT " sites has no site %" PetscInt_FMT, terms->sites, site);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsSetParity - Makes a site fermionic, by telling which of its states hold an odd number of fermions

  Not Collective

  Input Parameters:
+ terms - the sum, to which nothing has been added yet
. site  - the site, from 0
- odd   - for each state of the site, whether it is odd

  Level: intermediate

  Note:
  A local operator that turns even states into odd ones, and odd ones into even ones, then anticommutes with such operators on
  other sites. A state of the chain is that of site 0's creation operators, times those of site 1 and so on, on the vacuum.

.seealso: `LRATerms`, `LRATermsAdd()`
@*/
PetscErrorCode LRATermsSetParity(LRATerms terms, PetscInt site, const PetscBool odd[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(terms, LRATERMS_CLASSID, 1);
  PetscAssertPointer(odd, 3);
  PetscCall(CheckSite(terms, site));
  PetscCheck(!terms->operators, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Set the parities before adding terms");
  for (PetscInt s = 0; s < terms->size[site]; s++) terms->odd[terms->start[site] + s] = odd[s] ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds whether a local matrix is odd, and fails unless it is finite and is either even or odd */
static PetscErrorCode GetParity(LRATerms terms, PetscInt site, const PetscScalar a[], PetscBool *odd)
{
  const PetscInt   n     = terms->size[site];
  const PetscBool *state = terms->odd + terms->start[site];
  PetscBool        even  = PETSC_FALSE;

  PetscFunctionBegin;
  *odd = PETSC_FALSE;
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) {
      if (a[i + n * j] == (PetscScalar)0) continue;
      PetscCheck(!PetscIsInfOrNanScalar(a[i + n * j]), PETSC_COMM_SELF, PETSC_ERR_FP,
                 "An operator on site %" PetscInt_FMT " has an entry that is NaN or infinite", site);
      if (state[i] == state[j]) even = PETSC_TRUE;
      else *odd = PETSC_TRUE;
    }
  PetscCheck(!even || !*odd, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "An operator on site %" PetscInt_FMT " is neither even nor odd in the fermions; add its two parts as two terms",
             site);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds or stores a local matrix. It is scaled first, so that multiples of one matrix are stored once; `scale` is 0 for zero. */
static PetscErrorCode FindOperator(LRATerms terms, PetscInt site, PetscBool odd, PetscScalar a[], PetscScalar *scale,
                                   PetscInt *found)
{
  const PetscInt entries = terms->size[site] * terms->size[site];

  PetscFunctionBegin;
  *scale = 0;
  for (PetscInt e = 0; e < entries; e++)
    if (PetscAbsScalar(a[e]) > PetscAbsScalar(*scale)) *scale = a[e];
  if (*scale == (PetscScalar)0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt e = 0; e < entries; e++) a[e] /= *scale;
  for (*found = terms->latest[site]; *found >= 0; *found = terms->local[*found].earlier) {
    PetscInt equal = 0;

    while (equal < entries && a[equal] == terms->local[*found].a[equal]) equal++;
    if (equal == entries) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (terms->operators == terms->operator_room) {
    PetscCall(PetscIntMultError(2, terms->operator_room, &terms->operator_room));
    PetscCall(PetscRealloc((size_t)terms->operator_room * sizeof(LRALocalOperator), &terms->local));
  }
  *found               = terms->operators++;
  terms->local[*found] = (LRALocalOperator){site, terms->latest[site], odd, NULL};
  terms->latest[site]  = *found;
  PetscCall(PetscMalloc1(entries, &terms->local[*found].a));
  PetscCall(PetscArraycpy(terms->local[*found].a, a, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces `product` by the local operator `first` times it, which is found or stored */
static PetscErrorCode Prepend(LRATerms terms, PetscInt first, PetscInt *product)
{
  const PetscHashIJKey key = {first, *product};
  const PetscBool      odd = (PetscBool)(terms->local[first].odd != terms->product[*product].odd);

  PetscFunctionBegin;
  PetscCall(PetscHMapIJGet(terms->known, key, product));
  if (*product >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (terms->products == terms->product_room) {
    PetscCall(PetscIntMultError(2, terms->product_room, &terms->product_room));
    PetscCall(PetscRealloc((size_t)terms->product_room * sizeof(LRAProductNode), &terms->product));
  }
  *product                 = terms->products++;
  terms->product[*product] = (LRAProductNode){first, key.j, odd, 0};
  PetscCall(PetscHMapIJSet(terms->known, key, *product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt           site;
  PetscBool          odd;
  const PetscScalar *a;
} Factor;

/* Sorts factors by their sites, and keeps the order on each site. Returns the sign that exchanging odd factors gives. */
static PetscReal SortFactors(PetscInt n, Factor factor[])
{
  PetscReal sign = 1;

  for (PetscInt i = 1; i < n; i++)
    for (PetscInt j = i; j > 0 && factor[j].site < factor[j - 1].site; j--) {
      if (factor[j].odd && factor[j - 1].odd) sign = -sign;
      LRA_SWAP(Factor, factor[j], factor[j - 1]);
    }
  return sign;
}

/* B = A*B for small and mostly empty n x n matrices; `work` has n entries */
static void MultiplyFromLeft(PetscInt n, const PetscScalar A[], PetscScalar B[], PetscScalar work[])
{
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt i = 0; i < n; i++) work[i] = 0;
    for (PetscInt l = 0; l < n; l++)
      for (PetscInt i = 0; i < n && B[l + n * j] != (PetscScalar)0; i++) work[i] += A[i + n * l] * B[l + n * j];
    for (PetscInt i = 0; i < n; i++) B[i + n * j] = work[i];
  }
}

/* Puts n factors of one site in front of `product`, and multiplies the coefficient by the scale that they had */
static PetscErrorCode PrependSite(LRATerms terms, PetscInt n, const Factor factor[], PetscInt *product, PetscScalar *coefficient)
{
  const PetscInt site = factor[0].site, size = terms->size[site];
  PetscScalar   *a, *work, scale;
  PetscBool      odd   = PETSC_FALSE;
  PetscInt       found = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(size * size, &a, size, &work));
  for (PetscInt s = 0; s < size; s++)
    a[s + size * s] = terms->product[*product].odd && terms->odd[terms->start[site] + s] ? -1 : 1;
  for (PetscInt i = n - 1; i >= 0; i--) {
    MultiplyFromLeft(size, factor[i].a, a, work);
    odd = (PetscBool)(odd != factor[i].odd);
  }
  PetscCall(FindOperator(terms, site, odd, a, &scale, &found));
  *coefficient *= scale;
  if (scale != (PetscScalar)0) PetscCall(Prepend(terms, found, product));
  PetscCall(PetscFree2(a, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATermsAdd - Adds a product of local operators to a sum

  Not Collective

  Input Parameters:
+ terms       - the sum
. coefficient - the number by which the product is multiplied
. n           - the number of factors; with none the term is a multiple of the identity
. site        - the site of each factor, in any order and with repeats
- matrix      - the square matrix of each factor, column after column

  Level: beginner

  Notes:
  The factors are multiplied in the order in which they are given, so the last acts first. The matrices are copied.

  On sites that `LRATermsSetParity()` has made fermionic, give the local matrices of the creation and annihilation operators. The
  signs between the sites are added for you.

.seealso: `LRATerms`, `LRATermsCreate()`, `LRATermsSetParity()`, `LRATrainCreateFromTerms()`
@*/
PetscErrorCode LRATermsAdd(LRATerms terms, PetscScalar coefficient, PetscInt n, const PetscInt site[],
                           const PetscScalar *const matrix[])
{
  PetscInt       product = LRA_EMPTY_PRODUCT;
  PetscErrorCode code    = PETSC_SUCCESS;
  Factor        *factor;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(terms, LRATERMS_CLASSID, 1);
  PetscCheck(n >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A product cannot have %" PetscInt_FMT " factors", n);
  PetscCheck(!PetscIsInfOrNanScalar(coefficient), PETSC_COMM_SELF, PETSC_ERR_FP, "The coefficient is NaN or infinite");
  if (n) PetscAssertPointer(site, 4);
  if (n) PetscAssertPointer(matrix, 5);
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(CheckSite(terms, site[i]));
    PetscCheck(matrix[i], PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Factor %" PetscInt_FMT " has no matrix", i);
  }
  PetscCall(PetscMalloc1(n, &factor));
  for (PetscInt i = 0; i < n && !code; i++) {
    factor[i] = (Factor){site[i], PETSC_FALSE, matrix[i]};
    code      = GetParity(terms, site[i], matrix[i], &factor[i].odd);
  }
  if (code) PetscCall(PetscFree(factor));
  PetscCall(code);
  coefficient *= SortFactors(n, factor);
  for (PetscInt end = n, first; end > 0 && coefficient != (PetscScalar)0; end = first) {
    first = end - 1;
    while (first > 0 && factor[first - 1].site == factor[first].site) first--;
    PetscCall(PrependSite(terms, end - first, factor + first, &product, &coefficient));
  }
  terms->product[product].coefficient += coefficient;
  if (n && coefficient != (PetscScalar)0) terms->reach = PetscMax(terms->reach, factor[n - 1].site - factor[0].site);
  PetscCall(PetscFree(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
