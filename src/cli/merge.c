/* `lra merge`: one result from those of a matrix's blocks */
#include "cli.h"

static PetscErrorCode GetDirection(LRADirection *along)
{
  char text[32];

  PetscFunctionBegin;
  PetscCall(GetText("-along", "rows or columns, whichever the results are blocks of", "merge", text, sizeof(text)));
  PetscCheck(!strcmp(text, "rows") || !strcmp(text, "columns"), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-along takes rows or columns, not '%s'", text);
  *along = !strcmp(text, "rows") ? LRA_ROWS : LRA_COLUMNS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MergeFolders(LRA lra, LRADirection along, const char list[])
{
  char **paths;
  LRA   *parts;
  int    count;

  PetscFunctionBegin;
  PetscCall(LRAFileGetPaths(PETSC_COMM_WORLD, list, &count, &paths));
  PetscCall(PetscMalloc1(count, &parts));
  ShowStage("reading");
  for (int i = 0; i < count; i++) {
    PetscCall(LRACreate(PETSC_COMM_WORLD, &parts[i]));
    PetscCall(LRALoad(parts[i], paths[i]));
  }
  ShowStage("merging");
  PetscCall(LRAMerge(lra, along, count, parts));
  for (int i = 0; i < count; i++) PetscCall(LRADestroy(&parts[i]));
  PetscCall(PetscFree(parts));
  PetscCall(PetscStrToArrayDestroy(count, paths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandMerge(int *status)
{
  static char        list[COMMAND_PATH_LEN];
  char               output[PETSC_MAX_PATH_LEN];
  PetscBool          csv   = PETSC_FALSE;
  LRADirection       along = LRA_ROWS;
  LRAConvergedReason reason;
  LRA                lra;

  PetscFunctionBegin;
  PetscCall(GetText("-f", "the result folders, with commas between them", "merge", list, sizeof(list)));
  PetscCall(GetDirection(&along));
  PetscCall(GetText("-o", "the folder for the merged result", "merge", output, sizeof(output)));
  PetscCall(GetFlag("-csv", "Also write the result as text", &csv));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(LRASetFromOptions(lra));
  PetscCall(RefuseUnusedOptions());
  PetscCall(CheckFolderOutput(output));
  PetscCall(MergeFolders(lra, along, list));
  ShowStage("writing");
  if (csv) PetscCall(LRASaveWithCSV(lra, output));
  else PetscCall(LRASave(lra, output));
  PetscCall(PrintMatrixResult(lra));
  PetscCall(LRAGetConvergedReason(lra, &reason));
  PetscCall(ReportReason(reason, status));
  PetscCall(LRADestroy(&lra));
  PetscFunctionReturn(PETSC_SUCCESS);
}
