/*
  Pairing the items of two lists by keys that have several parts. Each part sorts the items within the groups that are still
  equal.
*/
#include <lra/private/schema.h>

typedef struct LRAPairItem {
  PetscInt    index;
  PetscInt    group, key; /* items agree in all parts so far, and in all parts of the key */
  const char *text;
  double      number;
} Item;

void LRAPairingBegin(PetscInt wanted, PetscInt given, LRAPairing *pairing, LRAFault *fault)
{
  *pairing = (LRAPairing){.count = {wanted, given}, .item = (Item *)LRAFaultAllocate(fault, wanted + given, sizeof(Item))};
  if (!pairing->item) *pairing = (LRAPairing){.item = NULL};
  for (PetscInt i = 0; i < pairing->count[0] + pairing->count[1]; i++) pairing->item[i].index = i;
}

static int Compare(const void *first, const void *second)
{
  const Item *a = (const Item *)first, *b = (const Item *)second;

  if (a->group != b->group) return a->group < b->group ? -1 : 1;
  if (a->text && strcmp(a->text, b->text) != 0) return strcmp(a->text, b->text);
  if (a->number != b->number) return a->number < b->number ? -1 : 1;
  return (a->index > b->index) - (a->index < b->index);
}

static void Sort(LRAPairing *pairing, const char *const text[], const double number[])
{
  const PetscInt n = pairing->count[0] + pairing->count[1];

  for (Item *item = pairing->item; n && item < pairing->item + n; item++) {
    item->text   = text ? text[item->index] : NULL;
    item->number = number ? number[item->index] : 0;
    if (!isfinite(item->number)) item->number = DBL_MAX;
  }
  if (n) qsort(pairing->item, (size_t)n, sizeof(Item), Compare);
}

void LRAPairingRefine(LRAPairing *pairing, const char *const text[], const double number[], double tolerance)
{
  Item     previous = {.group = -1};
  PetscInt group    = -1;

  Sort(pairing, text, number);
  for (PetscInt i = 0; i < pairing->count[0] + pairing->count[1]; i++) {
    Item *item = &pairing->item[i];

    if (item->group != previous.group || (previous.text && strcmp(item->text, previous.text) != 0) ||
        item->number - previous.number > tolerance)
      group++;
    previous    = *item;
    item->group = group;
  }
}

void LRAPairingCloseKeys(LRAPairing *pairing)
{
  for (PetscInt i = 0; i < pairing->count[0] + pairing->count[1]; i++) pairing->item[i].key = pairing->item[i].group;
}

/* Pairs items of one key, first with first. `shared` spreads the given items evenly over the wanted ones. */
static void PairRun(const Item run[], PetscInt n, PetscInt wanted, PetscBool shared, PetscInt partner[])
{
  PetscInt64 given = 0, paired = 0, passed = 0;
  PetscInt   next = -1;

  for (PetscInt i = 0; i < n; i++) given += run[i].index >= wanted;
  for (PetscInt i = 0; i < n; i++) {
    if (run[i].index >= wanted) continue;

    const PetscInt64 turn = shared ? paired * given / (n - given) : paired;

    while (turn < given && passed <= turn) passed += run[++next].index >= wanted;
    partner[run[i].index] = turn < given ? run[next].index - wanted : -1;
    paired++;
  }
}

/* Pairs the items that agree in every part, and moves the others to the front. Returns the number of those. */
static PetscInt PairEqualItems(Item item[], PetscInt n, PetscInt wanted, PetscInt partner[])
{
  PetscInt left = 0;

  for (PetscInt first = 0, middle = 0, end = 0; first < n; first = middle = end) {
    for (; end < n && item[end].group == item[first].group; end++) middle += item[end].index < wanted;

    const PetscInt pairs = PetscMin(middle - first, end - middle);

    for (PetscInt i = 0; i < pairs; i++) partner[item[first + i].index] = item[middle + i].index - wanted;
    for (PetscInt i = first + pairs; i < end; i++)
      if (i < middle || i >= middle + pairs) item[left++] = item[i];
  }
  return left;
}

void LRAPairingEnd(LRAPairing *pairing, PetscBool shared, PetscInt partner[])
{
  PetscInt n = pairing->count[0] + pairing->count[1];

  Sort(pairing, NULL, NULL);
  if (!shared) n = PairEqualItems(pairing->item, n, pairing->count[0], partner);
  for (PetscInt first = 0, end = 0; first < n; first = end) {
    while (end < n && pairing->item[end].key == pairing->item[first].key) end++;
    PairRun(pairing->item + first, end - first, pairing->count[0], shared, partner);
  }
  free(pairing->item);
  *pairing = (LRAPairing){.item = NULL};
}
