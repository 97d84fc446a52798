/*
  NumPy's .npz, and SciPy's sparse matrices in it

  It is a ZIP archive of .npy files. minizip only finds the members, so that each process can read its own part of one.
*/
#include <lra/private/ioimpl.h>
#include <minizip/unzip.h>

#define MEMBER_MAGIC "PK\3\4"
#define END_MAGIC    "PK\5\6"
#define END_LENGTH   22 /* of the last record, without its comment */
#define ENCRYPTED    1  /* among a member's flags */

typedef struct {
  char            name[256]; /* without .npy */
  PetscBool       is_array;  /* the name had it */
  unz_file_info64 info;
} Member;

/* Describes the member to which a move with this status has led, and returns whether there is one. */
static PetscBool GetMember(LRAReader *reader, unzFile archive, int status, Member *member)
{
  *member = (Member){.is_array = PETSC_FALSE};
  if (!status) status = unzGetCurrentFileInfo64(archive, &member->info, member->name, sizeof(member->name) - 1, NULL, 0, NULL, 0);
  if (status && status != UNZ_END_OF_LIST_OF_FILE) LRAReaderFail(reader, "the archive's directory is damaged");

  char *dot = strrchr(member->name, '.');

  member->is_array = (PetscBool)(dot && !strcmp(dot, ".npy"));
  if (member->is_array) *dot = 0;
  return (PetscBool)(!reader->fault.code && !status);
}

static PetscBool FindMember(LRAReader *reader, unzFile archive, const char name[], Member *member)
{
  for (int status = unzGoToFirstFile(archive); GetMember(reader, archive, status, member); status = unzGoToNextFile(archive))
    if (!strcmp(member->name, name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Returns whether the member is there. */
static PetscBool OpenMember(LRAReader *reader, unzFile archive, const char name[], LRAArray *array)
{
  const uint64_t length = (uint64_t)reader->input.stored;
  Member         member;
  int            method, level;

  if (!FindMember(reader, archive, name, &member)) return PETSC_FALSE;

  const unz_file_info64 info = member.info;

  if ((info.flag & ENCRYPTED) || (info.compression_method && info.compression_method != Z_DEFLATED))
    LRAReaderFail(reader, "member '%s' is encrypted, or compressed by another method than deflate", name);
  if (reader->fault.code || unzOpenCurrentFile2(archive, &method, &level, 1))
    LRAReaderFail(reader, "member '%s' is damaged", name);
  if (reader->fault.code) return PETSC_TRUE;

  const uint64_t base = unzGetCurrentFileZStreamPos64(archive);

  (void)unzCloseCurrentFile(archive);
  if (base > length || info.compressed_size > length - base) {
    LRAReaderFail(reader, "the archive is cut short: member '%s' reaches past its end", name);
    return PETSC_TRUE;
  }
  *array = (LRAArray){.input = {.fd     = reader->input.fd,
                                .base   = (PetscInt64)base,
                                .stored = (PetscInt64)info.compressed_size,
                                .length = (PetscInt64)info.compressed_size,
                                .limit  = reader->input.limit,
                                .summed = PETSC_TRUE,
                                .crc    = (uint32_t)info.crc}};
  if (info.compression_method) LRAInputInflate(reader, &array->input, LRA_WRAPPER_NONE, (PetscInt64)info.uncompressed_size);
  LRAOpenNpy(reader, array);
  return PETSC_TRUE;
}

/* SciPy names the layout in a string of bytes or of wide characters */
static LRAContentLayout ReadLayout(LRAReader *reader, unzFile archive)
{
  LRAArray word     = {.order = 0};
  char     text[65] = "", name[65] = "";
  int      length = 0;

  (void)OpenMember(reader, archive, "format", &word);
  LRAInputReadAll(reader, &word.input, word.offset, (size_t)word.size, text);
  LRAInputVerify(reader, &word.input);
  for (int i = 0; i < word.size; i++)
    if (text[i]) name[length++] = text[i];
  LRAArrayClose(&word);
  if (!strcmp(name, "csr")) return LRA_CONTENT_CSR;
  if (!strcmp(name, "csc")) return LRA_CONTENT_CSC;
  if (strcmp(name, "coo") != 0)
    LRAReaderFail(reader, "SciPy's sparse format '%s' is not supported; save the matrix after tocsr()", name);
  return LRA_CONTENT_COO;
}

static void OpenSparse(LRAReader *reader, unzFile archive, LRAContent *content)
{
  LRAArray shape = {.order = 0};

  content->layout = ReadLayout(reader, archive);
  (void)OpenMember(reader, archive, "shape", &shape);
  if (LRAArrayCount(&shape) != 2) LRAReaderFail(reader, "the sparse array does not have two dimensions");
  LRAArrayReadIndices(reader, &shape, 0, 2, content->shape);
  LRAArrayClose(&shape);

  const PetscBool coordinates = (PetscBool)(content->layout == LRA_CONTENT_COO);

  if (!OpenMember(reader, archive, "data", &content->values) ||
      !OpenMember(reader, archive, coordinates ? "row" : "indptr", &content->outer) ||
      !OpenMember(reader, archive, coordinates ? "col" : "indices", &content->inner))
    LRAReaderFail(reader, "the sparse matrix lacks its values or its indices");
}

/* Many formats are ZIP archives, and their members tell them apart */
static void RefuseOtherArchive(LRAReader *reader, const Member *member)
{
  if (member->is_array) return;
  if (LRAHasExtension(member->name, ".xml .rels") || !strcmp(member->name, "mimetype"))
    LRAReaderFail(reader, "is a spreadsheet or another office document, which LRA does not read; save the table as CSV");
  else if (strstr(member->name, "data.pkl"))
    LRAReaderFail(reader, "is a PyTorch checkpoint, which LRA does not read; convert it in Python: %s",
                  "safetensors.torch.save_file(torch.load(FILE), 'model.safetensors')");
  else
    LRAReaderFail(reader, "is a ZIP archive, not a .npz file; unpack it, or use a pipe: unzip -p FILE %s | lra -f -",
                  member->name);
}

static void FindArrays(LRAReader *reader, unzFile archive, LRAContent *content)
{
  const char *wanted     = reader->options->dataset;
  char        names[512] = "", only[256] = "";
  PetscInt    count = 0;
  Member      member;

  if (!*wanted && FindMember(reader, archive, "format", &member) && FindMember(reader, archive, "shape", &member)) {
    OpenSparse(reader, archive, content);
    return;
  }
  for (int status = unzGoToFirstFile(archive); GetMember(reader, archive, status, &member); status = unzGoToNextFile(archive)) {
    count++;
    if (!*wanted) RefuseOtherArchive(reader, &member);
    LRAAppendName(names, sizeof(names), member.name);
    memcpy(only, member.name, sizeof(only));
  }
  if (!*wanted && count > 1) LRAReaderFail(reader, "holds several arrays; choose one with -dataset: %s", names);
  else if (!OpenMember(reader, archive, *wanted ? wanted : only, &content->values))
    LRAReaderFail(reader, "has no array '%s'; it has: %s", wanted, names);
}

/* minizip-ng salvages the first members of an archive that is cut short, so the record at the end is looked for here. */
static PetscBool IsWhole(LRAReader *reader, unzFile archive)
{
  unz_global_info64 info;

  if (!archive || unzGetGlobalInfo64(archive, &info)) return PETSC_FALSE;
  return LRAReaderHasBytes(reader, reader->input.stored - END_LENGTH - (PetscInt64)info.size_comment, END_MAGIC,
                           strlen(END_MAGIC));
}

static void Open(LRAReader *reader, LRAContent *content)
{
  unzFile archive = reader->input.inflater ? NULL : unzOpen64(reader->location);

  if (reader->input.inflater) LRAReaderFail(reader, "an archive cannot be read through gzip; unpack it first");
  else if (IsWhole(reader, archive)) FindArrays(reader, archive, content);
  else LRAReaderFail(reader, "the archive is cut short or damaged: it has no directory at its end");
  if (archive) (void)unzClose(archive);
}

static PetscBool Recognize(LRAReader *reader)
{
  return LRAReaderHasBytes(reader, 0, MEMBER_MAGIC, strlen(MEMBER_MAGIC));
}

const LRAFormat LRANpzFormat = {.extensions = ".npz", .options = LRA_TAKES_DATASET, .recognize = Recognize, .open = Open};
