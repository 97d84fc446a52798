/*
  The operator train of a sum of products, from left to right

  Before a site, the operator is a sum of links: an index of the left bond, times a coefficient, times a product on the sites that
  remain. Splitting off the site's factor makes each link an edge of a bipartite graph, between a head (the index and the factor)
  and a tail (the rest of the product). Each vertex of a smallest vertex cover becomes an index of the next bond. A head passes
  its edges on, and a tail sums the heads of its edges. For a molecule that gives ranks that grow as the square of the orbitals.

  Reference: J. Ren, W. Li, T. Jiang, Z. Shuai, A general automatic method for optimal construction of matrix product operators
  using bipartite graph theory, 2020
*/
#include <lra/private/trainimpl.h>

/* The factors that a product has on the sites where it names none. Other factors are numbers of local operators. */
#define IDENTITY (-1)
#define PARITY   (-2)

typedef struct {
  PetscInt    bond, product;
  PetscScalar coefficient;
  PetscInt    head, tail; /* the link's vertices in the graph of the present site */
} Link;

typedef struct {
  PetscInt  bond, factor;
  PetscInt  first_link; /* the links of a head are chained */
  PetscInt  partner;    /* the tail that it is matched with, or -1 */
  PetscInt  index;      /* in the next bond, or -1 if it is not in the cover */
  PetscBool reached;
} Head;

typedef struct {
  PetscInt product;
  PetscInt partner; /* the head that it is matched with, or -1 */
  PetscInt parent;  /* the head from which a search has reached it, or -1 */
  PetscInt index;
} Tail;

typedef struct {
  PetscInt  links, heads, tails;
  Link     *link;
  Head     *head;
  Tail     *tail;
  PetscInt *next_link; /* of the same head, or -1 */
  PetscInt *tail_of;   /* each product, or -1 */
  PetscInt *queue;     /* of the heads that a search has reached */
} Graph;

static PetscErrorCode CreateLists(PetscInt order, const PetscInt size[], LRASparseTrain *S)
{
  PetscFunctionBegin;
  S->order = order;
  PetscCall(PetscCalloc4(order, &S->size, order + 1, &S->rank, order, &S->count, order, &S->entry));
  PetscCall(PetscArraycpy(S->size, size, order));
  S->rank[0] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseTrainDestroy(LRASparseTrain *S)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < S->order; k++) PetscCall(PetscFree(S->entry[k]));
  PetscCall(PetscFree4(S->size, S->rank, S->count, S->entry));
  S->order = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of the core that is being built */
typedef struct {
  PetscSegBuffer buffer;
  size_t         count;
} Entries;

static PetscErrorCode AppendEntry(Entries *entries, LRACoreEntry entry)
{
  LRACoreEntry *slot;

  PetscFunctionBegin;
  if (entry.value == (PetscScalar)0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(entries->buffer, 1, &slot));
  entries->count++;
  *slot = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Core k takes what has been appended, which empties the buffer */
static PetscErrorCode TakeEntries(Entries *entries, PetscInt k, LRASparseTrain *S)
{
  PetscFunctionBegin;
  S->count[k]    = entries->count;
  entries->count = 0;
  PetscCall(PetscSegBufferExtractAlloc(entries->buffer, &S->entry[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each link its head and its tail at a site */
static PetscErrorCode BuildGraph(LRATerms terms, PetscInt site, Graph *g)
{
  PetscHMapIJ known;

  PetscFunctionBegin;
  PetscCall(PetscHMapIJCreate(&known));
  g->heads = g->tails = 0;
  for (PetscInt l = 0; l < g->links; l++) {
    Link                *link    = &g->link[l];
    const LRAProductNode product = terms->product[link->product];
    PetscHashIJKey       key     = {link->bond, product.odd ? PARITY : IDENTITY};
    PetscInt             rest    = link->product;

    if (link->product != LRA_EMPTY_PRODUCT && terms->local[product.first].site == site) {
      key.j = product.first;
      rest  = product.rest;
    }
    PetscCall(PetscHMapIJGet(known, key, &link->head));
    if (link->head < 0) {
      link->head          = g->heads++;
      g->head[link->head] = (Head){key.i, key.j, -1, -1, -1, PETSC_FALSE};
      PetscCall(PetscHMapIJSet(known, key, link->head));
    }
    if (g->tail_of[rest] < 0) {
      g->tail_of[rest]    = g->tails;
      g->tail[g->tails++] = (Tail){rest, -1, -1, -1};
    }
    link->tail                     = g->tail_of[rest];
    g->next_link[l]                = g->head[link->head].first_link;
    g->head[link->head].first_link = l;
  }
  for (PetscInt t = 0; t < g->tails; t++) g->tail_of[g->tail[t].product] = -1;
  PetscCall(PetscHMapIJDestroy(&known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exchanges the matched and the unmatched edges on the path by which a search has reached a free tail */
static void Augment(Graph *g, PetscInt t)
{
  while (t >= 0) {
    const PetscInt h = g->tail[t].parent, displaced = g->head[h].partner;

    g->head[h].partner = t;
    g->tail[t].partner = h;
    t                  = displaced;
  }
}

/*
  Searches breadth first along alternating paths from a free head, and matches it if one ends at a free tail. What a failed search
  has reached stays marked: no later path can lead through it, and it is the set from which Koenig's theorem gives the cover.
*/
static void Search(Graph *g, PetscInt root)
{
  PetscInt  queued = 0;
  PetscBool found  = PETSC_FALSE;

  g->queue[queued++] = root;
  for (PetscInt i = 0; i < queued && !found; i++)
    for (PetscInt l = g->head[g->queue[i]].first_link; l >= 0 && !found; l = g->next_link[l]) {
      Tail *tail = &g->tail[g->link[l].tail];

      if (tail->parent >= 0) continue;
      tail->parent = g->queue[i];
      found        = (PetscBool)(tail->partner < 0);
      if (found) Augment(g, g->link[l].tail);
      else g->queue[queued++] = tail->partner;
    }
  for (PetscInt i = 0; i < queued; i++) {
    Head *head = &g->head[g->queue[i]];

    if (found) g->tail[head->partner].parent = -1;
    else head->reached = PETSC_TRUE;
  }
}

/*
  Numbers the vertices of a smallest cover, and returns how many they are. After the last site the empty product alone is left.
*/
static PetscInt Cover(Graph *g, PetscBool last)
{
  PetscInt rank = 0;

  for (PetscInt h = 0; h < g->heads && !last; h++) Search(g, h);
  for (PetscInt h = 0; h < g->heads && !last; h++)
    if (!g->head[h].reached) g->head[h].index = rank++;
  for (PetscInt t = 0; t < g->tails; t++)
    if (last || g->tail[t].parent >= 0) g->tail[t].index = rank++;
  return rank;
}

/* Appends a head's factor times a coefficient, between the head's index of the left bond and `right` */
static PetscErrorCode AppendFactor(LRATerms terms, PetscInt site, const Head *head, PetscInt right, PetscScalar coefficient,
                                   Entries *entries)
{
  const PetscInt n = terms->size[site];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal sign = head->factor == PARITY && terms->odd[terms->start[site] + j] ? -1 : 1;

    if (head->factor < 0) PetscCall(AppendEntry(entries, (LRACoreEntry){{head->bond, right}, j, j, sign * coefficient}));
    for (PetscInt i = 0; i < n && head->factor >= 0; i++) {
      const PetscScalar value = coefficient * terms->local[head->factor].a[i + n * j];

      PetscCall(AppendEntry(entries, (LRACoreEntry){{head->bond, right}, i, j, value}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the entries of a site's core, and replaces the links by those of the next site, which are no more */
static PetscErrorCode CrossSite(LRATerms terms, PetscInt site, Graph *g, Entries *entries)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt h = 0; h < g->heads; h++)
    if (g->head[h].index >= 0) PetscCall(AppendFactor(terms, site, &g->head[h], g->head[h].index, 1, entries));
  for (PetscInt l = 0; l < g->links; l++) {
    const Link  link = g->link[l];
    const Head *head = &g->head[link.head];
    const Tail *tail = &g->tail[link.tail];

    if (head->index >= 0) g->link[kept++] = (Link){head->index, tail->product, link.coefficient, -1, -1};
    else PetscCall(AppendFactor(terms, site, head, tail->index, link.coefficient, entries));
  }
  for (PetscInt t = 0; t < g->tails; t++)
    if (g->tail[t].index >= 0) g->link[kept++] = (Link){g->tail[t].index, g->tail[t].product, 1, -1, -1};
  g->links = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseTrainFromTerms(LRATerms terms, LRASparseTrain *S)
{
  const PetscInt n       = terms->products;
  Graph          g       = {0};
  Entries        entries = {0};

  PetscFunctionBegin;
  PetscCall(CreateLists(terms->sites, terms->size, S));
  PetscCall(PetscMalloc6(n, &g.link, n, &g.head, n, &g.tail, n, &g.next_link, n, &g.tail_of, n, &g.queue));
  for (PetscInt p = 0; p < n; p++) {
    g.tail_of[p] = -1;
    if (terms->product[p].coefficient != (PetscScalar)0) g.link[g.links++] = (Link){0, p, terms->product[p].coefficient, -1, -1};
  }
  if (!g.links) g.link[g.links++] = (Link){0, LRA_EMPTY_PRODUCT, 0, -1, -1};
  PetscCall(PetscSegBufferCreate(sizeof(LRACoreEntry), 1024, &entries.buffer));
  for (PetscInt k = 0; k < terms->sites; k++) {
    PetscCall(BuildGraph(terms, k, &g));
    S->rank[k + 1] = Cover(&g, (PetscBool)(k == terms->sites - 1));
    PetscCall(CrossSite(terms, k, &g, &entries));
    PetscCall(TakeEntries(&entries, k, S));
  }
  PetscCall(PetscSegBufferDestroy(&entries.buffer));
  PetscCall(PetscFree6(g.link, g.head, g.tail, g.next_link, g.tail_of, g.queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseTrainFromTrain(LRATrain T, LRASparseTrain *S)
{
  Entries entries = {0};

  PetscFunctionBegin;
  PetscCall(CreateLists(T->order, T->rows, S));
  PetscCall(PetscArraycpy(S->rank, T->rank, T->order + 1));
  PetscCall(PetscSegBufferCreate(sizeof(LRACoreEntry), 1024, &entries.buffer));
  for (PetscInt k = 0; k < T->order; k++) {
    const PetscScalar *value = T->core[k].a;

    for (PetscInt right = 0; right < T->rank[k + 1]; right++)
      for (PetscInt j = 0; j < T->columns[k]; j++)
        for (PetscInt i = 0; i < T->rows[k]; i++)
          for (PetscInt left = 0; left < T->rank[k]; left++)
            PetscCall(AppendEntry(&entries, (LRACoreEntry){{left, right}, i, j, *value++}));
    PetscCall(TakeEntries(&entries, k, S));
  }
  PetscCall(PetscSegBufferDestroy(&entries.buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainCreateFromTerms - Creates the operator train of a sum of products

  Not Collective

  Input Parameter:
. terms - the sum

  Output Parameter:
. T - the operator train, which equals the sum without any truncation

  Level: beginner

  Note:
  Terms that begin or end alike share their ranks. The ranks are 3 for the Ising chain, 5 for the Heisenberg chain and 6 for the
  Hubbard chain, and grow as the square of the number of orbitals for a molecule. The cores are stored dense, so give a large
  molecule to `DMRGSetTerms()`, which keeps only their nonzero entries.

.seealso: `LRATerms`, `LRATrain`, `LRATermsAdd()`, `LRATrainMultiply()`, `DMRGSetTerms()`
@*/
PetscErrorCode LRATrainCreateFromTerms(LRATerms terms, LRATrain *T)
{
  LRASparseTrain S;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(terms, LRATERMS_CLASSID, 1);
  PetscAssertPointer(T, 2);
  PetscCall(LRASparseTrainFromTerms(terms, &S));
  code = LRATrainCreate(S.order, S.size, S.size, S.rank + 1, T);
  for (PetscInt k = 0; k < S.order && !code; k++)
    for (size_t e = 0; e < S.count[k]; e++) {
      const LRACoreEntry entry = S.entry[k][e];
      const LRABlock     slice = LRATrainSlice(*T, k, entry.row, entry.column);

      LRAAt(slice, entry.bond[0], entry.bond[1]) += entry.value;
    }
  PetscCall(LRASparseTrainDestroy(&S));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
