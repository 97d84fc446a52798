/* The command's handling of options: required ones, and those that nothing has asked for */
#include "cli.h"

/* Every option of the command, to find what a mistyped one was meant to be */
static const char *const known[] = {
#include "known_options.h" /* made from the sources by config/command.mk */
};

/* Beginnings of options that PETSc and SLEPc read only later */
static const char *const later[] = {"log_",       "malloc", "options_", "memory_view",  "objects_dump",   "petsc_",
                                    "citations",  "info",   "check",    "error_output", "on_error",       "mat_",
                                    "matstash",   "vec",    "bv_",      "sf_",          "build_twosided", "use_gpu",
                                    "device_",    "nox",    "display",  "mpidump",      "saws_",          "get_total_flops",
                                    "lra_bv_type"};

/* `value` stays empty if the option is not given; that is an error if there is a `purpose` that needs it */
PetscErrorCode GetText(const char name[], const char help[], const char purpose[], char value[], size_t size)
{
  PetscBool set;

  PetscFunctionBegin;
  value[0] = 0;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Option of the lra command", "LRA");
  PetscCall(PetscOptionsString(name, help, "lra", "", value, size, &set));
  PetscOptionsEnd();
  PetscCheck(value[0] || !set, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a value: %s", name, help);
  PetscCheck(value[0] || !purpose, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs %s: %s", purpose, name, help);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetFileOptions(LRAFileOptions *options)
{
  PetscFunctionBegin;
  *options = (LRAFileOptions){.progress = ShowReading};
  PetscCall(LRAFileOptionsSetFromOptions(PETSC_COMM_WORLD, NULL, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetLoadOptions(LRALoadOptions *options)
{
  PetscFunctionBegin;
  *options = (LRALoadOptions){.file.progress = ShowReading};
  PetscCall(LRALoadOptionsSetFromOptions(PETSC_COMM_WORLD, NULL, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levenshtein's, on the first characters */
static int Distance(const char a[], const char b[])
{
  const int m = (int)PetscMin(strlen(a), 63), n = (int)PetscMin(strlen(b), 63);
  int       row[64];

  for (int j = 0; j <= n; j++) row[j] = j;
  for (int i = 1; i <= m; i++) {
    int diagonal = row[0]++;

    for (int j = 1; j <= n; j++) {
      const int above = row[j], change = diagonal + (a[i - 1] != b[j - 1]);

      row[j]   = PetscMin(change, PetscMin(above, row[j - 1]) + 1);
      diagonal = above;
    }
  }
  return row[n];
}

/* A forgotten prefix counts as one slip */
static const char *Nearest(const char name[], int *least)
{
  const char *best = known[0];

  *least = INT32_MAX;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(known); i++) {
    const char *bare     = strstr(known[i], "lra_");
    const int   distance = PetscMin(Distance(name, known[i]), bare ? Distance(name, bare + 4) + 1 : INT32_MAX);

    if (distance < *least) *least = distance, best = known[i];
  }
  return best;
}

/* To be called when everything has read its options, and before the work starts */
PetscErrorCode RefuseUnusedOptions(void)
{
  char   **names, **values, name[256] = "";
  PetscInt count;
  int      distance;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count && !name[0]; i++) {
    size_t j = 0;

    while (j < PETSC_STATIC_ARRAY_LENGTH(later) && strncmp(names[i], later[j], strlen(later[j])) != 0) j++;
    if (j == PETSC_STATIC_ARRAY_LENGTH(later)) PetscCall(PetscStrncpy(name, names[i], sizeof(name)));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  if (!name[0]) PetscFunctionReturn(PETSC_SUCCESS);

  const char *nearest = Nearest(name + (name[0] == '-'), &distance);

  PetscCheck(distance || name[0] == '-', PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-%s does not apply here: it belongs to another type, to another kind of input, or to another command", name);
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "unknown option -%s; did you mean -%s?", name, nearest);
}
