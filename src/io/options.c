/* The options of the file readers */
#include <lra/private/ioimpl.h>
#include <lra/private/sys/locale.h>

/* Such as 500M, in powers of 1000 */
static PetscErrorCode Bytes(MPI_Comm comm, LRAOptionItems PetscOptionsObject, const char name[], const char help[],
                            PetscInt64 *bytes)
{
  LRA_DECIMAL_POINT;
  const char units[] = "kmgt";
  char       text[32], *end;
  PetscBool  set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(name, help, "LRAFileOptions", "", text, sizeof(text), &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);

  const double number = strtod(text, &end);
  const char  *unit = *end ? strchr(units, *end | 32) : NULL, *rest = unit ? end + 1 : end;
  const double value = number * (unit ? pow(1000, (double)(unit - units + 1)) : 1);

  PetscCheck(end != text && value >= 0 && value < 1e18 && (!*rest || ((*rest | 32) == 'b' && !rest[1])), comm,
             PETSC_ERR_ARG_OUTOFRANGE, "%s takes a number of bytes, such as 500M or 2G, not '%s'", name, text);
  *bytes = (PetscInt64)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would cut a value that is too long, in silence. */
static PetscErrorCode Text(MPI_Comm comm, LRAOptionItems PetscOptionsObject, const char name[], const char help[], char value[],
                           size_t size)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsString(name, help, "LRAFileOptions", value, value, size, NULL));
  PetscCheck(strlen(value) + 1 < size, comm, PETSC_ERR_ARG_OUTOFRANGE, "%s takes at most %zu characters%s", name, size - 2,
             strcmp(name, "-columns") != 0 ? "" : "; @FILE reads any number of names from a file");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A character, or its name */
static PetscErrorCode Mark(MPI_Comm comm, LRAOptionItems PetscOptionsObject, const char name[], const char help[], char *mark)
{
  const char *const names[] = {",comma", ";semicolon", "\ttab", "\t\\t", " space", "|pipe", ".point", ".dot"};
  char              text[32];
  PetscBool         set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(name, help, "LRAFileOptions", "", text, sizeof(text), &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  *mark = (char)(text[0] && !text[1] && !LRAIsDigit(text[0]) ? text[0] : 0);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++)
    if (!strcmp(text, names[i] + 1)) *mark = names[i][0];
  PetscCheck(*mark, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s takes one character, or comma, semicolon, tab, space, pipe or point, not '%s'", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAFileOptionsSetFromOptions - Fills the options of a file from the options database

  Collective

  Input Parameters:
+ comm   - the communicator
- prefix - the prefix of the keys, or `NULL`

  Input/Output Parameter:
. o - the options, of which those that the database does not have stay as they are

  Options Database Keys:
+ -format <name>                - the format, if the content does not tell it
. -dataset <name>               - the array of a file that has several
. -missing <mean,zero,drop,fit> - what becomes of missing values
. -transpose                    - swap rows and columns
. -memory <bytes>               - the size above which a binary file is read in passes
. -sample_dims <a,b>            - the dimensions that become the rows, by name or by number from 1
. -weights <file>               - a weight for each column, from `FILE` or `FILE:DATASET`; or `coslat`
- -columns <a,b,3-5>            - the columns to use; `@FILE` takes a mask or a list of names from a file

  Level: intermediate

  Note:
  `-help` lists the keys of the other members.

.seealso: `LRAFileOptions`, `LRAMatLoad()`
@*/
PetscErrorCode LRAFileOptionsSetFromOptions(MPI_Comm comm, const char prefix[], LRAFileOptions *o)
{
  PetscInt  order = LRA_MAX_ORDER, base = 1;
  PetscBool set, flag;

  PetscFunctionBegin;
  PetscAssertPointer(o, 3);
  PetscOptionsBegin(comm, prefix, "Options for reading files", "LRA");
  PetscCall(PetscOptionsEnum("-format", "Format, if the content does not tell it", "LRAFileOptions", LRAFileFormats,
                             (PetscEnum)o->format, (PetscEnum *)&o->format, NULL));
  PetscCall(Text(comm, PetscOptionsObject, "-dataset", "Array of a file that has several", o->dataset, sizeof(o->dataset)));
  PetscCall(Text(comm, PetscOptionsObject, "-dtype", "Type of raw numbers", o->dtype, sizeof(o->dtype)));
  PetscCall(PetscOptionsIntArray("-shape", "Sizes of a raw array", "LRAFileOptions", o->shape, &order, &set));
  if (set) o->order = order;
  PetscCall(PetscOptionsBool("-fortran_order", "A raw array's first index varies fastest", "LRAFileOptions", o->fortran,
                             &o->fortran, NULL));
  PetscCall(Bytes(comm, PetscOptionsObject, "-offset", "Bytes before a raw array", &o->offset));
  PetscCall(Mark(comm, PetscOptionsObject, "-delimiter", "What separates the cells of a table", &o->delimiter));
  PetscCall(Mark(comm, PetscOptionsObject, "-decimal", "The decimal mark", &o->decimal));
  PetscCall(PetscOptionsBool("-header", "The first row holds names", "LRAFileOptions", PETSC_FALSE, &flag, &set));
  if (set) o->header = flag ? LRA_GUESS_YES : LRA_GUESS_NO;
  PetscCall(PetscOptionsInt("-skip_rows", "Lines to pass over first", "LRAFileOptions", o->skip_rows, &o->skip_rows, NULL));
  PetscCall(Text(comm, PetscOptionsObject, "-encoding", "Encoding of text", o->encoding, sizeof(o->encoding)));
  PetscCall(Text(comm, PetscOptionsObject, "-missing_values", "Further markers of missing values in a table", o->missing_values,
                 sizeof(o->missing_values)));
  PetscCall(Text(comm, PetscOptionsObject, "-columns", "Columns to use", o->columns, sizeof(o->columns)));
  PetscCall(
      Text(comm, PetscOptionsObject, "-sample_dims", "Dimensions that become the rows", o->sample_dims, sizeof(o->sample_dims)));
  PetscCall(Text(comm, PetscOptionsObject, "-weights", "File with a weight for each column, or coslat", o->weights,
                 sizeof(o->weights)));
  PetscCall(PetscOptionsBool("-genotype_scale", "Centre each variant, and divide it by sqrt(2p(1-p))", "LRAFileOptions",
                             o->genotype_scale, &o->genotype_scale, NULL));
  PetscCall(PetscOptionsBool("-keep_empty_columns", "Keep the columns that are missing throughout", "LRAFileOptions",
                             o->keep_empty_columns, &o->keep_empty_columns, NULL));
  PetscCall(PetscOptionsInt("-width", "Columns of a LIBSVM file", "LRAFileOptions", o->width, &o->width, NULL));
  PetscCall(PetscOptionsInt("-index_base", "First index of a LIBSVM file", "LRAFileOptions", base, &base, &set));
  if (set) o->zero_based = base ? LRA_GUESS_NO : LRA_GUESS_YES;
  PetscCall(PetscOptionsEnum("-missing", "What becomes of missing values", "LRAFileOptions", LRAMissings, (PetscEnum)o->missing,
                             (PetscEnum *)&o->missing, NULL));
  PetscCall(PetscOptionsBool("-transpose", "Swap rows and columns", "LRAFileOptions", o->transpose, &o->transpose, NULL));
  PetscCall(PetscOptionsBool("-side_by_side", "Listed files are blocks of columns", "LRAFileOptions", o->side_by_side,
                             &o->side_by_side, NULL));
  PetscCall(Bytes(comm, PetscOptionsObject, "-memory", "Bytes above which a binary file is streamed", &o->memory));
  PetscCall(Bytes(comm, PetscOptionsObject, "-inflate_limit", "Bytes that a compressed stream may give", &o->inflate_limit));
  PetscOptionsEnd();
  PetscCheck(!o->decimal || o->decimal == '.' || o->decimal == ',', comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-decimal takes point or comma");
  PetscCheck(o->skip_rows >= 0 && o->width >= 0 && (base == 0 || base == 1), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-skip_rows and -width cannot be negative, and -index_base is 0 or 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}
