/*
  NumPy's .npz, and SciPy's sparse matrices in it

  It is a ZIP archive of .npy files. Only the directory is parsed, so that each process can read its own part of a member. The
  records are those of PKWARE's APPNOTE.TXT, section 4.3.
*/
#include <lra/private/ioimpl.h>

/* The lengths of the records, and the places of the fields that are used */
enum {
  END_LENGTH        = 22,
  END_DIRECTORY     = 16,
  LOCATOR_LENGTH    = 20,
  LOCATOR_END64     = 8,
  END64_LENGTH      = 56,
  END64_DIRECTORY   = 48,
  ENTRY_LENGTH      = 46,
  ENTRY_FLAGS       = 8,
  ENTRY_METHOD      = 10,
  ENTRY_STORED      = 20,
  ENTRY_SIZE        = 24,
  ENTRY_NAME        = 28,
  ENTRY_EXTRA       = 30,
  ENTRY_COMMENT     = 32,
  ENTRY_HEADER      = 42,
  HEADER_LENGTH     = 30,
  HEADER_NAME       = 26,
  HEADER_EXTRA      = 28,
  LONGEST_EXTENSION = 1 << 16
};

enum {
  METHOD_ENCRYPTED = -1,
  METHOD_STORED    = 0,
  METHOD_DEFLATE   = 8
};

#define ZIP64_TAG    1          /* of the extra field that has the wide forms of the sizes */
#define SEE_ZIP64    0xffffffff /* stands in place of a size that is there */
#define MEMBER_MAGIC "PK\3\4"

typedef struct {
  char       name[256]; /* without .npy */
  PetscBool  is_array;  /* the name had it */
  PetscInt64 length, stored, header;
  int        method;
} Member;

/* Cut down, so that sums of a few cannot overflow */
static PetscInt64 Field(const unsigned char *p, int size)
{
  return (PetscInt64)(LRALittleEndian(p, size) & (INT64_MAX / 4));
}

/* Where the central directory starts */
static PetscInt64 FindDirectory(LRAReader *reader)
{
  unsigned char tail[LONGEST_EXTENSION + END_LENGTH + LOCATOR_LENGTH], end64[END64_LENGTH];
  const size_t  length = (size_t)PetscMin(reader->input.stored, (PetscInt64)sizeof(tail));

  LRAInputReadAll(reader, &reader->input, reader->input.stored - (PetscInt64)length, length, tail);
  for (PetscInt64 end = (PetscInt64)length - END_LENGTH; end >= 0; end--) {
    const PetscInt64 locator = end - LOCATOR_LENGTH;

    if (memcmp(tail + end, "PK\5\6", 4) != 0) continue;
    if (locator < 0 || memcmp(tail + locator, "PK\6\7", 4) != 0) return Field(tail + end + END_DIRECTORY, 4);
    LRAInputReadAll(reader, &reader->input, Field(tail + locator + LOCATOR_END64, 8), sizeof(end64), end64);
    return Field(end64 + END64_DIRECTORY, 8);
  }
  LRAReaderFail(reader, "the archive is cut short or damaged: it has no directory at its end");
  return 0;
}

static void TakeWideSizes(const unsigned char extra[], PetscInt64 length, Member *member)
{
  PetscInt64 *const size[] = {&member->length, &member->stored, &member->header};

  for (PetscInt64 field = 0; field + 4 <= length; field += 4 + Field(extra + field + 2, 2)) {
    PetscInt64 next = field + 4;

    if (Field(extra + field, 2) != ZIP64_TAG) continue;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(size) && next + 8 <= length; i++) {
      if (*size[i] != SEE_ZIP64) continue;
      *size[i] = Field(extra + next, 8);
      next += 8;
    }
  }
}

/* Reads the directory's entry at `position`, and moves past it. Returns whether there was one. */
static PetscBool NextMember(LRAReader *reader, PetscInt64 *position, Member *member)
{
  unsigned char entry[ENTRY_LENGTH], extra[LONGEST_EXTENSION];

  if (LRAInputRead(reader, &reader->input, *position, sizeof(entry), entry) < sizeof(entry)) return PETSC_FALSE;
  if (memcmp(entry, "PK\1\2", 4) != 0) return PETSC_FALSE;

  const PetscInt64 name = Field(entry + ENTRY_NAME, 2), extras = Field(entry + ENTRY_EXTRA, 2);
  const size_t     kept = PetscMin((size_t)name, sizeof(member->name) - 1);

  *member = (Member){.length = Field(entry + ENTRY_SIZE, 4),
                     .stored = Field(entry + ENTRY_STORED, 4),
                     .header = Field(entry + ENTRY_HEADER, 4),
                     .method = entry[ENTRY_FLAGS] & 1 ? METHOD_ENCRYPTED : (int)Field(entry + ENTRY_METHOD, 2)};
  LRAInputReadAll(reader, &reader->input, *position + ENTRY_LENGTH, kept, member->name);
  member->is_array = (PetscBool)(kept > 4 && !strcmp(member->name + kept - 4, ".npy"));
  if (member->is_array) member->name[kept - 4] = 0;
  LRAInputReadAll(reader, &reader->input, *position + ENTRY_LENGTH + name, (size_t)extras, extra);
  TakeWideSizes(extra, extras, member);
  *position += ENTRY_LENGTH + name + extras + Field(entry + ENTRY_COMMENT, 2);
  return (PetscBool)(!reader->fault.code);
}

static PetscBool FindMember(LRAReader *reader, PetscInt64 directory, const char name[], Member *member)
{
  while (NextMember(reader, &directory, member))
    if (!strcmp(member->name, name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Returns whether the member is there */
static PetscBool OpenMember(LRAReader *reader, PetscInt64 directory, const char name[], LRAArray *array)
{
  unsigned char header[HEADER_LENGTH];
  Member        member;

  if (!FindMember(reader, directory, name, &member)) return PETSC_FALSE;
  LRAInputReadAll(reader, &reader->input, member.header, sizeof(header), header);

  const PetscInt64 base = member.header + HEADER_LENGTH + Field(header + HEADER_NAME, 2) + Field(header + HEADER_EXTRA, 2);

  *array = (LRAArray){
      .input = {
          .fd = reader->input.fd, .base = base, .stored = member.stored, .length = member.stored, .limit = reader->input.limit}};
  if (base + member.stored > reader->input.stored)
    LRAReaderFail(reader, "the archive is cut short: member '%s' reaches past its end", name);
  if (member.method != METHOD_STORED && member.method != METHOD_DEFLATE)
    LRAReaderFail(reader, "member '%s' is encrypted, or compressed by another method than deflate", name);
  if (member.method == METHOD_DEFLATE) LRAInputInflate(reader, &array->input, PETSC_FALSE, member.length);
  LRAOpenNpy(reader, array);
  return PETSC_TRUE;
}

/* SciPy names the layout in a string of bytes or of wide characters */
static LRAContentLayout ReadLayout(LRAReader *reader, PetscInt64 directory)
{
  LRAArray word     = {.order = 0};
  char     text[65] = "", name[65] = "";
  int      length = 0;

  (void)OpenMember(reader, directory, "format", &word);
  LRAInputReadAll(reader, &word.input, word.offset, (size_t)word.size, text);
  for (int i = 0; i < word.size; i++)
    if (text[i]) name[length++] = text[i];
  LRAArrayClose(&word);
  if (!strcmp(name, "csr")) return LRA_CONTENT_CSR;
  if (!strcmp(name, "csc")) return LRA_CONTENT_CSC;
  if (strcmp(name, "coo") != 0)
    LRAReaderFail(reader, "SciPy's sparse format '%s' is not supported; save the matrix after tocsr()", name);
  return LRA_CONTENT_COO;
}

static void OpenSparse(LRAReader *reader, PetscInt64 directory, LRAContent *content)
{
  LRAArray shape = {.order = 0};

  content->layout = ReadLayout(reader, directory);
  (void)OpenMember(reader, directory, "shape", &shape);
  if (LRAArrayCount(&shape) != 2) LRAReaderFail(reader, "the sparse array does not have two dimensions");
  LRAArrayReadIndices(reader, &shape, 0, 2, content->shape);
  LRAArrayClose(&shape);

  const PetscBool coordinates = (PetscBool)(content->layout == LRA_CONTENT_COO);

  if (!OpenMember(reader, directory, "data", &content->values) ||
      !OpenMember(reader, directory, coordinates ? "row" : "indptr", &content->outer) ||
      !OpenMember(reader, directory, coordinates ? "col" : "indices", &content->inner))
    LRAReaderFail(reader, "the sparse matrix lacks its values or its indices");
}

/* Many formats are ZIP archives, and their members tell them apart */
static void RefuseOtherArchive(LRAReader *reader, const Member *member)
{
  if (member->is_array) return;
  if (LRAHasAnyExtension(member->name, ".xml .rels") || !strcmp(member->name, "mimetype"))
    LRAReaderFail(reader, "is a spreadsheet or another office document, which LRA does not read; save the table as CSV");
  else if (strstr(member->name, "data.pkl"))
    LRAReaderFail(reader, "is a PyTorch checkpoint, which LRA does not read; convert it in Python: %s",
                  "safetensors.torch.save_file(torch.load(FILE), 'model.safetensors')");
  else
    LRAReaderFail(reader, "is a ZIP archive, not a .npz file; unpack it, or use a pipe: unzip -p FILE %s | lra -f -",
                  member->name);
}

static void Open(LRAReader *reader, LRAContent *content)
{
  const char *wanted     = reader->options->dataset;
  char        names[512] = "", only[256] = "";
  PetscInt    count = 0;
  Member      member;

  if (reader->input.inflater) LRAReaderFail(reader, "an archive cannot be read through gzip; unpack it first");

  const PetscInt64 directory = FindDirectory(reader);

  if (!*wanted && FindMember(reader, directory, "format", &member) && FindMember(reader, directory, "shape", &member)) {
    OpenSparse(reader, directory, content);
    return;
  }
  for (PetscInt64 position = directory; NextMember(reader, &position, &member); count++) {
    if (!*wanted) RefuseOtherArchive(reader, &member);
    LRAAppendName(names, sizeof(names), member.name);
    memcpy(only, member.name, sizeof(only));
  }
  if (!*wanted && count > 1) LRAReaderFail(reader, "holds several arrays; choose one with -dataset: %s", names);
  else if (!OpenMember(reader, directory, *wanted ? wanted : only, &content->values))
    LRAReaderFail(reader, "has no array '%s'; it has: %s", wanted, names);
}

static PetscBool Recognize(LRAReader *reader)
{
  return LRAReaderHasBytes(reader, 0, MEMBER_MAGIC, strlen(MEMBER_MAGIC));
}

const LRAFormat LRANpzFormat = {.extensions = ".npz", .options = LRA_TAKES_DATASET, .recognize = Recognize, .open = Open};
