/* Aligning the parts of a merge, and the notes that the merged result has */
#include <lra/private/namesimpl.h>

#define TITLE_SIZE 40

typedef struct {
  PetscInt      count;
  const LRA    *parts;
  const cJSON **notes;
  LRASchema    *schema;
  LRAFault      fault;
} Parts;

static PetscInt CountRows(const Parts *parts, PetscInt p)
{
  return parts->parts[p]->result.factors.size[LRA_LEFT];
}

/* The merged rows have names if all parts have, and stay on their grid if each part knows the coordinates of all its rows. */
static void StackRows(const Parts *parts, cJSON *notes)
{
  for (PetscInt p = 0; p < parts->count; p++) {
    const cJSON *own  = parts->notes[p];
    cJSON       *more = cJSON_CreateObject();

    LRAJSONSet(p ? more : notes, "row_names", cJSON_Duplicate(LRAJSONItem(own, "row_names"), 1));
    LRAJSONSet(p ? more : notes, "sample_axes",
               cJSON_Duplicate(LRAJSONItem(own, "dropped_rows") ? NULL : LRAJSONItem(own, "sample_axes"), 1));
    if (p) LRANotesAppendNames(notes, more, "row_names");
    if (p) LRANotesAppendSamples(notes, more);
    cJSON_Delete(more);
  }
}

/* The allele frequencies become those of all samples, if every part has its own. */
static void PoolFrequencies(Parts *parts, const LRAMergePlan *plan, LRASchema *common)
{
  double samples = 0;

  for (PetscInt p = 0; p < parts->count; p++) {
    if (!parts->schema[p].frequency) return;
    samples += (double)CountRows(parts, p);
  }
  for (PetscInt j = 0; j < common->held && !parts->fault.code; j++) {
    double *pooled = &common->frequency[LRASchemaKept(common, j)], change = 0;

    for (PetscInt p = 0; p < parts->count; p++) {
      const LRAColumnMap *map = &plan->map[p];
      const double        own = parts->schema[p].frequency[LRASchemaKept(&parts->schema[p], map->source[j])];

      change += ((map->flipped && map->flipped[j] ? 1 - own : own) - *pooled) * (double)CountRows(parts, p) / samples;
    }
    *pooled += change;
  }
  LRAJSONSet(plan->notes, "allele_frequencies", LRAJSONNumbers(common->count, common->frequency, &parts->fault));
}

/* Blocks of rows take the columns of the first of them that knows what its columns are. */
static void PlanBlocksOfRows(Parts *parts, LRAMergePlan *plan)
{
  char              title[2][TITLE_SIZE];
  const char *const titles[] = {title[0], title[1]};
  PetscInt          first    = 0;
  LRASchema         common;

  while (first < parts->count && !parts->schema[first].name && !parts->schema[first].grid) first++;
  if (first == parts->count) first = 0;
  LRANotesCopyColumns(parts->notes[first], plan->notes);
  LRASchemaRead(plan->notes, parts->schema[first].held, &common, &parts->fault);
  (void)snprintf(title[0], TITLE_SIZE, "result %" PetscInt_FMT, first + 1);
  for (PetscInt p = 0; p < parts->count; p++) {
    const LRASchema *own = &parts->schema[p];

    (void)snprintf(title[1], TITLE_SIZE, "result %" PetscInt_FMT, p + 1);
    LRASchemaAlign(&common, own, LRA_ALIGN_EQUAL, titles, &plan->map[p], &parts->fault);
    LRACheckSameWeights(&common, own, titles, &plan->map[p], &parts->fault);
    if (own->standardized != common.standardized)
      LRAFaultSet(&parts->fault, PETSC_ERR_ARG_INCOMP, "%s and %s differ in -genotype_scale", title[0], title[1]);
    if (own->weights_cancelled != common.weights_cancelled)
      LRAFaultSet(&parts->fault, PETSC_ERR_ARG_INCOMP, "%s was scaled after it was weighted; compute it again",
                  title[own->weights_cancelled ? 1 : 0]);
  }
  if (!parts->fault.code) PoolFrequencies(parts, plan, &common);
  for (PetscInt p = 0; p < parts->count && !parts->fault.code; p++) {
    (void)snprintf(title[1], TITLE_SIZE, "result %" PetscInt_FMT, p + 1);
    LRASchemaRecode(&common, &parts->schema[p], titles, &plan->map[p], &parts->fault);
  }
  plan->variance = LRASchemaTakeVariances(&common);
  LRASchemaClear(&common);
  StackRows(parts, plan->notes);
}

/* Blocks of columns take the order of the rows from the first of them. */
static void PlanBlocksOfColumns(Parts *parts, LRAMergePlan *plan)
{
  LRASchema first, own;

  LRASchemaReadRows(parts->notes[0], CountRows(parts, 0), &first, &parts->fault);
  for (PetscInt p = 1; p < parts->count; p++) {
    char title[TITLE_SIZE];

    LRASchemaReadRows(parts->notes[p], CountRows(parts, p), &own, &parts->fault);
    (void)snprintf(title, sizeof(title), "result %" PetscInt_FMT, p + 1);
    LRASchemaAlign(&first, &own, LRA_ALIGN_EQUAL, (const char *[]){"result 1", title}, &plan->map[p], &parts->fault);
    LRASchemaClear(&own);
  }
  LRASchemaClear(&first);
  LRAJSONSet(plan->notes, "row_names", cJSON_Duplicate(LRAJSONItem(parts->notes[0], "row_names"), 1));
  LRASchemaWrite(parts->count, parts->schema, plan->notes, &parts->fault);
}

PetscErrorCode LRAMergePlanCreate(LRADirection along, PetscInt count, const LRA parts[], LRAMergePlan *plan)
{
  const MPI_Comm comm = LRAComm(parts[0]);
  Parts          all  = {.count = count, .parts = parts};

  PetscFunctionBegin;
  *plan = (LRAMergePlan){.count = count,
                         .map   = (LRAColumnMap *)LRAFaultAllocate(&all.fault, count, sizeof(LRAColumnMap)),
                         .notes = cJSON_CreateObject()};
  PetscCall(PetscMalloc2(count, &all.notes, count, &all.schema));
  for (PetscInt p = 0; p < count; p++) {
    PetscCall(LRAGetInputNotes((PetscObject)parts[p], (cJSON **)&all.notes[p], NULL));
    PetscCall(LRASchemaGet((PetscObject)parts[p], &all.schema[p]));
  }
  if (plan->map && along == LRA_ROWS) PlanBlocksOfRows(&all, plan);
  else if (plan->map) PlanBlocksOfColumns(&all, plan);
  for (PetscInt p = 0; p < count && plan->map; p++) {
    LRAColumnMap *map = &plan->map[p];

    if (!map->gain && !map->shift && !LRAColumnMapMoves(map, map->count)) LRAColumnMapClear(map);
  }
  for (PetscInt p = 0; p < count; p++) LRASchemaClear(&all.schema[p]);
  PetscCall(PetscFree2(all.notes, all.schema));
  PetscCall(LRAFaultShare(comm, &all.fault));
  if (all.fault.code) LRAMergePlanClear(plan);
  PetscCheck(!all.fault.code, comm, (PetscErrorCode)all.fault.code, "%s", all.fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRAMergePlanClear(LRAMergePlan *plan)
{
  for (PetscInt p = 0; p < plan->count && plan->map; p++) LRAColumnMapClear(&plan->map[p]);
  free(plan->map);
  free(plan->variance);
  cJSON_Delete(plan->notes);
  *plan = (LRAMergePlan){.count = 0};
}
