/* The one alignment of two sets of columns, for projections, updates, merges, lists of files and weights */
#include <lra/private/schema.h>
#include <strings.h>

#define NO_ID "." /* of a variant, which is then known by its locus */

const char *LRASchemaLabel(const LRASchema *schema, PetscInt column, char label[LRA_COLUMN_LABEL_SIZE])
{
  const char *name = schema->name ? schema->name[column] : NULL;
  char        point[LRA_COLUMN_LABEL_SIZE - sizeof("point ")];

  if (schema->grid) {
    LRAGridDescribe(schema->grid, LRASchemaPlace(schema, column), point, sizeof(point));
    (void)snprintf(label, LRA_COLUMN_LABEL_SIZE, "point %s", point);
  } else if (name && schema->variant) {
    (void)snprintf(label, LRA_COLUMN_LABEL_SIZE, "variant '%.100s'", strcmp(name, NO_ID) ? name : schema->variant[column].locus);
  } else if (name) (void)snprintf(label, LRA_COLUMN_LABEL_SIZE, "'%.100s'", name);
  else (void)snprintf(label, LRA_COLUMN_LABEL_SIZE, "column %" PetscInt_FMT, column + 1);
  return label;
}

/* Sets the partners that the positions imply, or -1 where the given column is empty. Returns whether the sizes allow that. */
static PetscBool PairByPosition(const LRASchema *wanted, const LRASchema *given, PetscInt partner[])
{
  const PetscBool whole_source = (PetscBool)(wanted->place && !given->place && given->count == wanted->source);
  const PetscBool only_kept    = (PetscBool)(!whole_source && given->count != wanted->count);

  if (only_kept && given->count != wanted->held) return PETSC_FALSE;
  for (PetscInt j = 0; j < wanted->held; j++) {
    PetscInt column = only_kept ? j : LRASchemaKept(wanted, j);

    if (whole_source) column = wanted->place[column];
    partner[j] = column;
    if (given->kept && PetscFindInt(column, given->held, given->kept, &partner[j])) partner[j] = -1;
    partner[j] = PetscMax(partner[j], -1);
  }
  return PETSC_TRUE;
}

typedef enum {
  PART_NAME,
  PART_LESSER_ALLELE,
  PART_GREATER_ALLELE
} Part;

/* One part of the key of column j in memory. Only two sets of variants are compared by more than their names. */
static const char *KeyPart(const LRASchema *schema, PetscInt j, PetscBool variants, Part part)
{
  const PetscInt column = LRASchemaKept(schema, j);

  if (!variants) return schema->name[column];

  const LRAVariant *variant = &schema->variant[column];
  const int         lesser  = strcmp(variant->allele[0], variant->allele[1]) > 0;

  if (part != PART_NAME) return variant->allele[part == PART_LESSER_ALLELE ? lesser : !lesser];
  return strcmp(schema->name[column], NO_ID) ? schema->name[column] : variant->locus;
}

static PetscBool NamesAgree(const LRASchema *wanted, const LRASchema *given, PetscBool variants, const PetscInt partner[])
{
  for (PetscInt j = 0; j < wanted->held; j++)
    for (Part part = PART_NAME; part <= (variants ? PART_GREATER_ALLELE : PART_NAME); part++)
      if (partner[j] < 0 || strcmp(KeyPart(wanted, j, variants, part), KeyPart(given, partner[j], variants, part)) != 0)
        return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Equal names are paired first with first, and variants of one name by their alleles. */
static void PairByName(const LRASchema *wanted, const LRASchema *given, PetscInt partner[], LRAFault *fault)
{
  const PetscBool variants = (PetscBool)(wanted->variant && given->variant);
  LRAPairing      pairing;

  if (PairByPosition(wanted, given, partner) && NamesAgree(wanted, given, variants, partner)) return;

  const char **text = (const char **)LRAFaultAllocate(fault, wanted->held + given->held, sizeof(char *));

  LRAPairingBegin(wanted->held, given->held, &pairing, fault);
  for (Part part = PART_NAME; part <= (variants ? PART_GREATER_ALLELE : PART_NAME) && text; part++) {
    for (PetscInt j = 0; j < wanted->held; j++) text[j] = KeyPart(wanted, j, variants, part);
    for (PetscInt j = 0; j < given->held; j++) text[wanted->held + j] = KeyPart(given, j, variants, part);
    LRAPairingRefine(&pairing, text, NULL, 0);
    if (part == PART_NAME) LRAPairingCloseKeys(&pairing);
  }
  LRAPairingEnd(&pairing, PETSC_FALSE, partner);
  free((void *)text);
}

static void Pair(const LRASchema *wanted, const LRASchema *given, const char *const titles[2], PetscInt partner[],
                 LRAFault *fault)
{
  char axes[2][LRA_COLUMN_LABEL_SIZE];

  if (wanted->grid && given->grid) {
    if (LRAGridPair(wanted, given, PETSC_FALSE, partner, fault)) return;
    LRAGridDescribe(wanted->grid, -1, axes[0], sizeof(axes[0]));
    LRAGridDescribe(given->grid, -1, axes[1], sizeof(axes[1]));
    LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP, "%s is on another grid (%s) than %s (%s)", titles[1], axes[1], titles[0], axes[0]);
  } else if (wanted->name && given->name) {
    PairByName(wanted, given, partner, fault);
  } else if (!PairByPosition(wanted, given, partner)) {
    LRAFaultSet(fault, PETSC_ERR_ARG_SIZ, "%s has %" PetscInt_FMT " columns, but %s has %" PetscInt_FMT, titles[1], given->count,
                titles[0], wanted->source);
  }
}

static PetscBool IsIgnored(const LRASchema *wanted, const LRASchema *given, PetscInt j)
{
  for (const cJSON *name = wanted->ignored && given->name ? wanted->ignored->child : NULL; name; name = name->next)
    if (cJSON_IsString(name) && !strcmp(name->valuestring, given->name[LRASchemaKept(given, j)])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Leaves a fault that names the first wanted column without a partner, and the first given one that is left over. */
static void CheckPartners(const LRASchema *wanted, const LRASchema *given, LRAAlignment rule, const char *const titles[2],
                          const LRAColumnMap *map, LRAFault *fault)
{
  const PetscBool left_out =
      (PetscBool)(rule == LRA_ALIGN_SUBSET || wanted->place || (wanted->kept && given->count == wanted->count));
  const char *how = wanted->grid && given->grid ? "is on another grid than" : "differs from";
  const char *remedy =
      wanted->kept || given->kept ? "; a column that is missing throughout is left out, unless -keep_empty_columns keeps it" : "";
  char     label[2][LRA_COLUMN_LABEL_SIZE] = {"", ""};
  PetscInt lacking = 0, extra = 0;

  while (lacking < wanted->held && map->source[lacking] >= 0) lacking++;
  if (lacking == wanted->held && (given->held == wanted->held || (rule != LRA_ALIGN_EQUAL && left_out))) return;

  PetscInt *target = LRAColumnMapInvert(map, given->held, fault);

  while (target && extra < given->held && (target[extra] >= 0 || (rule != LRA_ALIGN_EQUAL && IsIgnored(wanted, given, extra))))
    extra++;
  free(target);
  if (lacking == wanted->held && extra == given->held) return;
  if (lacking < wanted->held) (void)LRASchemaLabel(wanted, LRASchemaKept(wanted, lacking), label[0]);
  if (extra < given->held && !(*label[0] && left_out)) (void)LRASchemaLabel(given, LRASchemaKept(given, extra), label[1]);
  LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP, "%s %s %s: it %s%s%s%s%s%s", titles[1], how, titles[0], *label[0] ? "lacks " : "",
              label[0], *label[0] && *label[1] ? ", and " : "", *label[1] ? "also has " : "", label[1], remedy);
}

/* PLINK writes 0 or a full stop for an allele that it has not seen. */
static PetscBool AllelesAgree(const char a[], const char b[])
{
  return (PetscBool)(!strcasecmp(a, b) || !strcmp(a, "0") || !strcmp(a, ".") || !strcmp(b, "0") || !strcmp(b, "."));
}

static void FindFlips(const LRASchema *wanted, const LRASchema *given, const char *const titles[2], LRAColumnMap *map,
                      LRAFault *fault)
{
  char label[LRA_COLUMN_LABEL_SIZE];

  for (PetscInt j = 0; j < wanted->held && !fault->code; j++) {
    const char *const *a        = wanted->variant[LRASchemaKept(wanted, j)].allele,
                      *const *b = given->variant[LRASchemaKept(given, map->source[j])].allele;

    if (AllelesAgree(a[0], b[0]) && AllelesAgree(a[1], b[1])) continue;
    if (!AllelesAgree(a[0], b[1]) || !AllelesAgree(a[1], b[0]))
      LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP, "%s has the alleles %.50s/%.50s for %s, but %s has %.50s/%.50s", titles[1], b[0],
                  b[1], LRASchemaLabel(wanted, LRASchemaKept(wanted, j), label), titles[0], a[0], a[1]);
    if (!map->flipped) map->flipped = (unsigned char *)LRAFaultAllocate(fault, map->count, 1);
    if (map->flipped) map->flipped[j] = 1;
  }
}

/* Two fields on one grid are the same columns only if they are measured alike. */
static void CheckUnits(const LRASchema *wanted, const LRASchema *given, const char *const titles[2], LRAFault *fault)
{
  const char *a = cJSON_GetStringValue(LRAJSONItem(wanted->grid, "units"));
  const char *b = cJSON_GetStringValue(LRAJSONItem(given->grid, "units"));

  if (a && b && strcmp(a, b) != 0)
    LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP,
                "%s has the units '%.50s', but %s has '%.50s'; convert it, or spell both alike if they are the same", titles[1],
                b, titles[0], a);
}

void LRASchemaAlign(const LRASchema *wanted, const LRASchema *given, LRAAlignment rule, const char *const titles[2],
                    LRAColumnMap *map, LRAFault *fault)
{
  LRAColumnMapCreate(wanted->held, map, fault);
  if (!fault->code) Pair(wanted, given, titles, map->source, fault);
  if (!fault->code) CheckPartners(wanted, given, rule, titles, map, fault);
  if (rule != LRA_ALIGN_SUBSET) CheckUnits(wanted, given, titles, fault);
  if (wanted->variant && given->variant) FindFlips(wanted, given, titles, map, fault);
  if (fault->code) LRAColumnMapClear(map);
}

/* A prepared entry is (value - centre)*factor*root. */
typedef struct {
  double centre, factor, root;
} Preparation;

static Preparation GetPreparation(const LRASchema *schema, PetscInt j)
{
  const PetscInt column = LRASchemaKept(schema, j);
  const double   root   = schema->weight ? sqrt(schema->weight[column]) : 1;

  if (!schema->standardized || !schema->frequency) return (Preparation){0, 1, root};
  return (Preparation){2 * schema->frequency[column], LRAGenotypeFactor(schema->frequency[column]), root};
}

static void FreeIfAll(double **list, PetscInt n, double value)
{
  for (PetscInt j = 0; j < n && *list; j++)
    if ((*list)[j] != value) return;
  free(*list);
  *list = NULL;
}

/* A flipped count g becomes 2 - g. A given variant that does not vary is zero, so its gain does not matter. */
void LRASchemaRecode(const LRASchema *wanted, const LRASchema *given, const char *const titles[2], LRAColumnMap *map,
                     LRAFault *fault)
{
  const PetscBool unknown[] = {(PetscBool)(wanted->standardized && !wanted->frequency),
                               (PetscBool)(given->standardized && !given->frequency)};
  char            label[LRA_COLUMN_LABEL_SIZE];

  if (!map->flipped && !wanted->weight && !given->weight && !wanted->standardized && !given->standardized) return;
  if (unknown[0] != unknown[1])
    LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP, "%s has no allele frequencies, as it was saved without them; compute it again",
                titles[unknown[1] ? 1 : 0]);
  map->gain  = (double *)LRAFaultAllocate(fault, map->count, sizeof(double));
  map->shift = (double *)LRAFaultAllocate(fault, map->count, sizeof(double));
  for (PetscInt j = 0; j < map->count && !fault->code; j++) {
    const Preparation to = GetPreparation(wanted, j), from = GetPreparation(given, map->source[j]);
    const PetscBool   flipped = (PetscBool)(map->flipped && map->flipped[j]);
    const double      forth = to.factor * to.root, back = from.factor * from.root;

    if (from.root == 0 && to.root != 0)
      LRAFaultSet(fault, PETSC_ERR_ARG_INCOMP, "%s has the weight zero for %s, but %s does not", titles[1],
                  LRASchemaLabel(wanted, LRASchemaKept(wanted, j), label), titles[0]);
    map->gain[j] = back != 0 ? forth / back : 1;
    if (flipped) map->gain[j] = -map->gain[j];
    map->shift[j] = ((flipped ? 2 - from.centre : from.centre) - to.centre) * forth;
  }
  FreeIfAll(&map->gain, map->count, 1);
  FreeIfAll(&map->shift, map->count, 0);
  if (fault->code) LRAColumnMapClear(map);
}

void LRASchemaUndo(const LRASchema *schema, LRAColumnMap *map, LRAFault *fault)
{
  *map = (LRAColumnMap){.count = schema->held};
  if (!schema->weight && !schema->standardized) return;
  map->gain  = (double *)LRAFaultAllocate(fault, map->count, sizeof(double));
  map->shift = (double *)LRAFaultAllocate(fault, map->count, sizeof(double));
  for (PetscInt j = 0; j < map->count && !fault->code; j++) {
    const Preparation done = GetPreparation(schema, j);

    map->gain[j]  = done.factor != 0 ? 1 / (done.factor * done.root) : 0;
    map->shift[j] = done.centre;
    if (done.root == 0) map->gain[j] = NAN;
  }
  FreeIfAll(&map->shift, map->count, 0);
}
