/* NumPy's .npz and SciPy's sparse matrices in it. Only the ZIP directory is parsed, so that each process can read its own part of a member. */
#include <lra/private/ioimpl.h>

typedef struct {
  char       name[256]; /* without .npy */
  PetscInt64 length, stored, header;
  int        method;
} Member;

static PetscInt64 Little(const unsigned char *p, int size)
{
  uint64_t value = 0;

  while (size--) value = value << 8 | p[size];
  return (PetscInt64)(value & (INT64_MAX / 4)); /* sums of these cannot overflow */
}

/* Where the central directory starts */
static PetscInt64 FindDirectory(LRAReader *reader)
{
  unsigned char tail[(1 << 16) + 128], record[56];
  const size_t  length = (size_t)PetscMin(reader->input.stored, (PetscInt64)sizeof(tail));

  LRAInputReadAll(reader, &reader->input, reader->input.stored - (PetscInt64)length, length, tail);
  for (PetscInt64 i = (PetscInt64)length - 22; i >= 0; i--) {
    if (memcmp(tail + i, "PK\5\6", 4) != 0) continue;
    if (i < 20 || memcmp(tail + i - 20, "PK\6\7", 4) != 0) return Little(tail + i + 16, 4);
    LRAInputReadAll(reader, &reader->input, Little(tail + i - 12, 8), sizeof(record), record);
    return Little(record + 48, 8);
  }
  LRAReaderFail(reader, "the archive is cut short or damaged: it has no directory at its end");
  return 0;
}

static PetscBool NextMember(LRAReader *reader, PetscInt64 *position, Member *member)
{
  unsigned char entry[46], extra[1 << 16];

  if (LRAInputRead(reader, &reader->input, *position, sizeof(entry), entry) < sizeof(entry) || memcmp(entry, "PK\1\2", 4) != 0)
    return PETSC_FALSE;

  const PetscInt64  name = Little(entry + 28, 2), extras = Little(entry + 30, 2);
  PetscInt64 *const wide[] = {&member->length, &member->stored, &member->header};

  *member = (Member){"", Little(entry + 24, 4), Little(entry + 20, 4), Little(entry + 42, 4),
                     entry[8] & 1 ? -1 : (int)Little(entry + 10, 2)};
  LRAInputReadAll(reader, &reader->input, *position + 46, (size_t)PetscMin(name, 255), member->name);
  if (name > 4 && name < 256 && !strcmp(member->name + name - 4, ".npy")) member->name[name - 4] = 0;
  LRAInputReadAll(reader, &reader->input, *position + 46 + name, (size_t)extras, extra);
  for (PetscInt64 i = 0; i + 4 <= extras; i += 4 + Little(extra + i + 2, 2))
    for (PetscInt64 w = 0, at = i + 4; w < 3 && at + 8 <= extras && Little(extra + i, 2) == 1; w++)
      if (*wide[w] == 0xffffffff) *wide[w] = Little(extra + at, 8), at += 8;
  *position += 46 + name + extras + Little(entry + 32, 2);
  return (PetscBool)(!reader->fault.code);
}

/* Opens the member unless there is no array to open it in. Says whether it is there. */
static PetscBool OpenMember(LRAReader *reader, PetscInt64 directory, const char name[], LRAArray *array)
{
  unsigned char local[30];
  Member        member;

  do
    if (!NextMember(reader, &directory, &member)) return PETSC_FALSE;
  while (strcmp(member.name, name) != 0);
  if (!array) return PETSC_TRUE;
  LRAInputReadAll(reader, &reader->input, member.header, sizeof(local), local);
  *array = (LRAArray){.input = {reader->input.fd, member.header + 30 + Little(local + 26, 2) + Little(local + 28, 2),
                                member.stored, member.stored, reader->input.limit, NULL}};
  if (array->input.base + member.stored > reader->input.stored)
    LRAReaderFail(reader, "the archive is cut short: member '%s' reaches past its end", name);
  if (member.method != 0 && member.method != 8)
    LRAReaderFail(reader, "member '%s' is encrypted, or compressed by another method than deflate", name);
  if (member.method == 8) LRAInputInflate(reader, &array->input, PETSC_FALSE, member.length);
  LRAOpenNpy(reader, array);
  return PETSC_TRUE;
}

static void OpenSparse(LRAReader *reader, PetscInt64 directory, LRAContent *content)
{
  LRAArray small    = {.order = 0};
  char     text[65] = "", format[65] = "";

  (void)OpenMember(reader, directory, "format", &small);
  LRAInputReadAll(reader, &small.input, small.offset, (size_t)small.size, text);
  for (int i = 0, n = 0; i < small.size; i++)
    if (text[i]) format[n++] = text[i];
  LRAArrayClose(&small);
  (void)OpenMember(reader, directory, "shape", &small);
  if (LRAArrayCount(&small) != 2) LRAReaderFail(reader, "the sparse array does not have two dimensions");
  LRAArrayReadIndices(reader, &small, 0, 2, content->shape);
  LRAArrayClose(&small);
  content->layout = !strcmp(format, "csr") ? LRA_CONTENT_CSR : !strcmp(format, "csc") ? LRA_CONTENT_CSC : LRA_CONTENT_COO;

  const PetscBool coo = (PetscBool)(content->layout == LRA_CONTENT_COO);

  if (coo && strcmp(format, "coo") != 0)
    LRAReaderFail(reader, "SciPy's sparse format '%s' is not supported; save the matrix after tocsr()", format);
  if (!OpenMember(reader, directory, "data", &content->values) ||
      !OpenMember(reader, directory, coo ? "row" : "indptr", &content->outer) ||
      !OpenMember(reader, directory, coo ? "col" : "indices", &content->inner))
    LRAReaderFail(reader, "the sparse matrix lacks its values or its indices");
}

void LRAOpenNpz(LRAReader *reader, LRAContent *content)
{
  const char *wanted     = reader->options->dataset;
  char        names[512] = "", only[256] = "";
  PetscInt    count = 0;
  Member      member;

  if (reader->input.inflater) LRAReaderFail(reader, "an archive cannot be read through gzip; unpack it first");

  const PetscInt64 directory = FindDirectory(reader);

  if (!*wanted && OpenMember(reader, directory, "format", NULL) && OpenMember(reader, directory, "shape", NULL)) {
    OpenSparse(reader, directory, content);
    return;
  }
  for (PetscInt64 position = directory; NextMember(reader, &position, &member); count++) {
    if (strchr(member.name, '/') || strstr(member.name, ".xml"))
      LRAReaderFail(reader, "is a ZIP archive or a spreadsheet, not a .npz file; save the table as CSV");
    (void)snprintf(names + strlen(names), sizeof(names) - strlen(names), "%s%s", count ? ", " : "", member.name);
    memcpy(only, member.name, sizeof(only));
  }
  if (!*wanted && count > 1) LRAReaderFail(reader, "holds several arrays; choose one with -dataset: %s", names);
  else if (!OpenMember(reader, directory, *wanted ? wanted : only, &content->values))
    LRAReaderFail(reader, "has no array '%s'; it has: %s", wanted, names);
}
