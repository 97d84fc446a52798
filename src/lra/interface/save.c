/* Writes a result to its folder, with the state of a stream if there is one, or expanded to one file */
#include <lra/private/reportimpl.h>
#include <lra/private/streamimpl.h>

void LRAResultListParts(LRAResult *r, LRAResultPart parts[LRA_RESULT_PARTS])
{
  parts[0] = (LRAResultPart){.name = "U", .X = &r->factors.vectors[LRA_LEFT], .side = LRA_LEFT};
  parts[1] = (LRAResultPart){.name = "V", .X = &r->factors.vectors[LRA_RIGHT], .side = LRA_RIGHT};
  parts[2] = (LRAResultPart){.name = "mean", .X = &r->statistics.mean, .side = LRA_RIGHT, .vector = PETSC_TRUE};
  parts[3] = (LRAResultPart){.name = "scale", .X = &r->statistics.deviation, .side = LRA_RIGHT, .vector = PETSC_TRUE};
  parts[4] = (LRAResultPart){.name = "T", .X = &r->skeleton.TH, .side = LRA_RIGHT, .adjoint = PETSC_TRUE};
  parts[5] = (LRAResultPart){.name = "features", .X = &r->factors.features, .side = LRA_RIGHT};
}

cJSON *LRAReportCreate(const char type[], PetscInt order, const PetscInt shape[])
{
  cJSON *report = cJSON_CreateObject();

  LRAJSONSet(report, "format", LRAJSONNumber(LRA_RESULT_FORMAT));
  LRAJSONSet(report, "type", LRAJSONString(type));
  LRAJSONSet(report, "shape", LRAJSONList(order, shape));
  return report;
}

void LRAReportAddOutcome(cJSON *report, const LRAOutcome *outcome)
{
  char seed[32]; /* a double would lose digits */

  (void)snprintf(seed, sizeof(seed), "%" PetscInt64_FMT, outcome->seed);
  if (outcome->max_error > 0) LRAJSONSet(report, "max_error", cJSON_CreateNumber(outcome->max_error));
  LRAJSONSet(report, "error", LRAJSONNumber(outcome->error));
  LRAJSONSet(report, "error_kind", LRAJSONString(LRAErrorKinds[outcome->kind]));
  LRAJSONSet(report, "norm", LRAJSONNumber(outcome->norm));
  LRAJSONSet(report, "converged", cJSON_CreateBool(outcome->reason > 0));
  LRAJSONSet(report, "reason", LRAJSONString(LRAConvergedReasons[outcome->reason]));
  LRAJSONSet(report, "iterations", LRAJSONNumber((double)outcome->its));
  LRAJSONSet(report, "passes", LRAJSONNumber((double)outcome->passes));
  LRAJSONSet(report, "processes", LRAJSONNumber((double)outcome->processes));
  LRAJSONSet(report, "seed", cJSON_CreateRaw(seed));
  if (fabs((double)outcome->seed) >= 0x1p53)
    LRAJSONSet(report, "seed_digits", LRAJSONString(seed)); /* for parsers that read doubles */
}

static cJSON *CreateReport(LRA lra)
{
  const LRAResult *r      = &lra->result;
  cJSON           *report = LRAReportCreate(r->run.type, 2, r->factors.size), *ratios = cJSON_CreateArray();

  LRAJSONSet(report, "rank", LRAJSONNumber((double)r->factors.rank));
  if (r->run.requested) LRAJSONSet(report, "requested_rank", LRAJSONNumber((double)r->run.requested));
  LRAJSONSet(report, "rank_cut", cJSON_CreateBool(r->run.requested > PetscMin(r->factors.size[0], r->factors.size[1])));
  LRAReportAddOutcome(report, &(LRAOutcome){lra->max_error, LRAResultError(r), r->accuracy.norm, r->accuracy.kind, r->run.reason,
                                            r->run.its, r->run.passes, r->run.processes, r->run.seed});
  LRAJSONSet(report, "weighted", cJSON_CreateBool(r->factors.weighted));
  for (PetscInt i = 0; i < r->factors.rank; i++)
    (void)cJSON_AddItemToArray(ratios, LRAJSONNumber(r->accuracy.norm > 0 ? PetscSqr(r->factors.s[i] / r->accuracy.norm) : 0));
  LRAJSONSet(report, r->statistics.mean.bv ? "explained_variance_ratio" : "explained_energy_ratio", ratios);
  return report;
}

static PetscErrorCode WriteIndices(LRAFolder *folder, const char name[], PetscInt n, const PetscInt indices[], cJSON *files)
{
  PetscInt64 *wide;

  PetscFunctionBegin;
  if (!indices) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &wide));
  for (PetscInt i = 0; i < n; i++) wide[i] = indices[i];
  PetscCall(LRAFolderWriteArray(folder, name, -1, 'i', 1, &n, wide));
  PetscCall(PetscFree(wide));
  (void)cJSON_AddItemToArray(files, LRAJSONString(name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteStream(LRA lra, LRAFolder *folder, cJSON *report)
{
  LRACols array;

  PetscFunctionBegin;
  PetscUseTypeMethod(lra, savestate, cJSON_AddObjectToObject(report, "stream"), &array);
  folder->csv = PETSC_FALSE;
  PetscCall(LRAFolderWriteCols(folder, "stream", 0, 2, PETSC_FALSE, array));
  PetscCall(LRAColsDestroy(&array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(LRA lra, const char path[], PetscBool csv)
{
  LRAResult    *r = &lra->result;
  LRAResultPart parts[LRA_RESULT_PARTS];
  LRAFolder     folder;
  cJSON        *report, *files;
  PetscReal     error;

  PetscFunctionBegin;
  if (lra->streaming && lra->state != LRA_STATE_SOLVED) PetscCall(LRASolve(lra));
  LRACheckSolved(lra);
  PetscCall(LRAFolderBegin(LRAComm(lra), path, csv, &folder));
  report = CreateReport(lra);
  PetscCall(LRAGetTraceError(lra, &error));
  if (r->accuracy.trace >= 0)
    LRAJSONSet(report, "trace", LRAJSONNumber(r->accuracy.trace)), LRAJSONSet(report, "trace_error", LRAJSONNumber(error));
  files = cJSON_AddArrayToObject(report, "arrays");
  (void)cJSON_AddItemToArray(files, LRAJSONString("s"));
  PetscCall(LRAFolderWriteArray(&folder, "s", -1, 'f', 1, &r->factors.rank, r->factors.s));
  LRAResultListParts(r, parts);
  for (const LRAResultPart *part = parts; part < parts + LRA_RESULT_PARTS; part++) {
    PetscCall(LRAFolderWriteCols(&folder, part->name, part->X == &r->statistics.deviation ? 'f' : 0, part->vector ? 1 : 2,
                                 part->adjoint, *part->X));
    if (part->X->bv) (void)cJSON_AddItemToArray(files, LRAJSONString(part->name));
  }
  PetscCall(WriteIndices(&folder, "columns", r->factors.rank, r->skeleton.pivots, files));
  PetscCall(WriteIndices(&folder, "rows", r->factors.rank, r->skeleton.rows, files));
  if (r->skeleton.rows)
    PetscCall(LRAFolderWriteArray(&folder, "link", -1, 0, 2, (PetscInt[]){r->factors.rank, r->factors.rank}, r->skeleton.link.a));
  if (r->skeleton.rows) (void)cJSON_AddItemToArray(files, LRAJSONString("link"));
  if (lra->streaming) PetscCall(WriteStream(lra, &folder, report));
  PetscCall(LRAFolderEnd(&folder, report, (PetscObject)lra, (PetscObject)lra->A, r->run.seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASave - Saves the result in a folder that NumPy can read, whole or not at all

  Collective

  Note:
  An earlier result there is replaced, and other files beside it are kept. A folder with anything else is refused. The processes
  must share a file system.

  Level: beginner
@*/
PetscErrorCode LRASave(LRA lra, const char path[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(Save(lra, path, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASaveWithCSV - As `LRASave()`, with each array also as a .csv file

  Collective

  Level: beginner
@*/
PetscErrorCode LRASaveWithCSV(LRA lra, const char path[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(Save(lra, path, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASaveApproximation - Writes the whole approximation to a file, a few rows at a time, in a format that `LRABVSave()` knows

  Collective

  Level: beginner
@*/
PetscErrorCode LRASaveApproximation(LRA lra, const char path[])
{
  const PetscInt *size = lra->result.factors.size, wide = size[0] < size[1];
  LRACols         factor[2] = {{0}, {0}};
  LRAOutput       out;
  LRABlock        whole, mine, panel;
  PetscInt        start;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(LRAResultExpand(lra, &factor[0], &factor[1]));
  PetscCall(LRAOutputBegin(LRAComm(lra), path, 0, 2, size, (PetscBool)(wide && LRAOutputAllowsFortran(path)), &out));
  PetscCall(LRAColsGather(factor[!wide], &whole));
  PetscCall(LRAColsGetRange(factor[wide], &start, NULL, NULL));
  PetscCall(LRAColsGetBlockRead(factor[wide], &mine));
  for (PetscInt i = 0, count; i < mine.m && !out.fault.code; i += count) {
    count = PetscMin(mine.m - i, PetscMax(16, (1 << 20) / whole.m));
    PetscCall(LRABlockMultiply(LRABlockRows(mine, i, count), LRABlockH(whole), &panel));
    PetscCall(LRAOutputWriteBlock(&out, wide ? 0 : start + i, wide ? start + i : 0, wide ? LRABlockH(panel) : panel));
    PetscCall(LRABlockDestroy(&panel));
  }
  PetscCall(LRAColsRestoreBlockRead(factor[wide], &mine));
  PetscCall(LRABlockDestroy(&whole));
  for (PetscInt side = 0; side < 2; side++) PetscCall(LRAColsDestroy(&factor[side]));
  PetscCall(LRAOutputEnd(&out));
  PetscCall(LRAFaultRaise(LRAComm(lra), &out.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
