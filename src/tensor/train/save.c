/* A train in a result folder: a report, and a file for each core */
#include <lra/private/reportimpl.h>
#include <lra/private/trainimpl.h>

/* The cores of an operator have four indices in their files, and those of other trains three */
static PetscBool IsOperator(LRATrain T)
{
  return (PetscBool)(LRAProductOfSizes(T->order, T->columns) > 1);
}

cJSON *LRATrainCreateReport(LRATrain T, const char type[])
{
  cJSON *report = LRAReportCreate(type, T->order, T->rows);

  if (IsOperator(T)) LRAJSONSet(report, "column_shape", LRAJSONList(T->order, T->columns));
  LRAJSONSet(report, "rank", LRAJSONList(T->order - 1, T->rank + 1));
  return report;
}

/* The shape of a core's file; returns the number of its indices */
static PetscInt FileShape(PetscInt left, PetscInt rows, const PetscInt *columns, PetscInt right, PetscInt shape[4])
{
  PetscInt n = 0;

  shape[n++] = left;
  shape[n++] = rows;
  if (columns) shape[n++] = *columns;
  shape[n++] = right;
  return n;
}

PetscErrorCode LRATrainWriteCores(LRATrain T, LRAFolder *folder)
{
  const PetscBool has_columns = IsOperator(T);
  PetscInt        shape[4];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < T->order; k++) {
    const PetscInt n = FileShape(T->rank[k], T->rows[k], has_columns ? &T->columns[k] : NULL, T->rank[k + 1], shape);

    PetscCall(LRAFolderWriteArray(folder, "core", k, 0, n, shape, T->core[k].a));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainSave - Saves a train in a folder, whole or not at all

  Collective

  Input Parameters:
+ T    - the train, which every process holds
. comm - the processes that call this together; the first one writes
- path - the folder, which is new, is empty or holds an earlier result

  Level: beginner

  Note:
  The folder has `report.json` with the sizes and the ranks, and `core0.npy`, `core1.npy` and so on. A core is left rank x rows x
  right rank, and that of an operator left rank x rows x columns x right rank.

.seealso: `LRATrain`, `LRATrainLoad()`, `TLRASave()`, `DMRGSave()`
@*/
PetscErrorCode LRATrainSave(LRATrain T, MPI_Comm comm, const char path[])
{
  LRAFolder folder;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(T, LRATRAIN_CLASSID, 1);
  PetscAssertPointer(path, 3);
  PetscCall(LRATrainCheckFinite(T, comm));
  PetscCall(LRAFolderBegin(comm, path, PETSC_FALSE, &folder));
  PetscCall(LRATrainWriteCores(T, &folder));
  PetscCall(LRAFolderEnd(&folder, LRATrainCreateReport(T, "train"), (PetscObject)T, NULL, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAReportGetSizes(const cJSON *report, const char key[], PetscInt n, PetscInt sizes[])
{
  const cJSON *list = cJSON_GetObjectItem(report, key);

  if (!cJSON_IsArray(list) || cJSON_GetArraySize(list) != n) return PETSC_FALSE;
  for (const cJSON *item = list->child; item; item = item->next) {
    *sizes = (PetscInt)LRAJSONGet(item, NULL, 1, INT32_MAX - 1, 0);
    if (!*sizes++) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Copies an array from C order into Fortran order */
static void ReverseIndices(PetscInt order, const PetscInt shape[], PetscInt entries, const PetscScalar from[], PetscScalar to[])
{
  for (PetscInt e = 0; e < entries; e++) {
    PetscInt rest = e, place = 0;

    for (PetscInt d = order - 1; d >= 0; d--) {
      place = place * shape[d] + rest % shape[d];
      rest /= shape[d];
    }
    to[place] = from[e];
  }
}

/* Creates a core from its file. Memory is taken only after the file has shown that it has the report's shape. */
static PetscErrorCode ReadCore(MPI_Comm comm, const char path[], PetscInt order, const PetscInt shape[], LRABlock *core,
                               LRAFault *fault)
{
  const PetscInt start[4] = {0};
  LRAReader      reader;
  LRAContent     content;
  LRABlock       stored;

  PetscFunctionBegin;
  LRAFolderOpenArray(comm, path, order, shape, &reader, &content);
  if (LRAProductOfSizes(order, shape) >= (double)PETSC_INT_MAX) LRAReaderFail(&reader, "is too large for PETSc's indices");
  if (!reader.fault.code) {
    PetscCall(LRABlockCreate((PetscInt)LRAProductOfSizes(order - 1, shape), shape[order - 1], core));
    LRAArrayRead(&reader, &content.values, start, shape, core->a);
  }
  if (!reader.fault.code && !content.values.fortran) {
    PetscCall(LRABlockDuplicate(*core, &stored));
    ReverseIndices(order, shape, stored.m * stored.n, stored.a, core->a);
    PetscCall(LRABlockDestroy(&stored));
  }
  PetscCall(LRAFolderCloseArray(&reader, &content, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATrainReadCores(MPI_Comm comm, const char folder[], const cJSON *report, LRATrain *T, LRAFault *fault)
{
  const PetscInt  order       = cJSON_GetArraySize(cJSON_GetObjectItem(report, "shape"));
  const PetscBool has_columns = (PetscBool)(cJSON_GetObjectItem(report, "column_shape") != NULL);
  char            path[PETSC_MAX_PATH_LEN + 400];
  PetscInt       *rows, *columns, *rank, shape[4];
  LRABlock       *core;

  PetscFunctionBegin;
  *T = NULL;
  PetscCall(PetscCalloc4(order, &rows, order, &columns, order + 1, &rank, order, &core));
  rank[0] = rank[order] = 1;
  if (!LRAReportGetSizes(report, "shape", order, rows) || !LRAReportGetSizes(report, "rank", order - 1, rank + 1) ||
      (has_columns && !LRAReportGetSizes(report, "column_shape", order, columns)))
    LRAFaultSet(fault, PETSC_ERR_FILE_UNEXPECTED, "%s: does not hold a train", folder);
  for (PetscInt k = 0; k < order && !fault->code; k++) {
    const PetscInt n = FileShape(rank[k], rows[k], has_columns ? &columns[k] : NULL, rank[k + 1], shape);

    PetscCall(ReadCore(comm, LRAFolderPath(folder, "core", k, path), n, shape, &core[k], fault));
  }
  if (!fault->code) PetscCall(LRATrainCreate(order, rows, has_columns ? columns : NULL, rank + 1, T));
  for (PetscInt k = 0; k < order; k++) {
    if (*T) LRABlockCopy(core[k], (*T)->core[k]);
    PetscCall(LRABlockDestroy(&core[k]));
  }
  PetscCall(PetscFree4(rows, columns, rank, core));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATrainLoad - Loads the train of a folder

  Collective

  Input Parameters:
+ comm - the processes, each of which gets the whole train
- path - a folder that `LRATrainSave()`, `DMRGSave()` or, for the type `ttsvd`, `TLRASave()` wrote

  Output Parameter:
. T - the train

  Level: beginner

.seealso: `LRATrain`, `LRATrainSave()`
@*/
PetscErrorCode LRATrainLoad(MPI_Comm comm, const char path[], LRATrain *T)
{
  LRAFault fault = {0};
  cJSON   *report;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(T, 3);
  PetscCall(LRATensorInitializePackage());
  PetscCall(LRAFolderOpen(comm, path, &report));
  PetscCall(LRATrainReadCores(comm, path, report, T, &fault));
  if (*T) PetscCall(LRAAddNotes(cJSON_GetObjectItem(report, "notes"), (PetscObject)*T));
  cJSON_Delete(report);
  PetscCall(LRAFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
