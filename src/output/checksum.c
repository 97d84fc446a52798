/*
  The checksums of a result folder

  Its report has the size and the CRC-32 of each file, and a checksum of its own content. That one is of the values and not of the
  text, so that a report stays valid when a tool indents it, sorts its keys or changes its line ends.
*/
#include <lra/private/outputimpl.h>
#include <lra/private/sys/locale.h>
#include <libdeflate.h>

#define FILE_SUMS    "files_crc32"
#define REPORT_SUM   "report_crc32"
#define FIRST_SUMMED 2 /* the first format that has checksums */
#define BUFFER_SIZE  (1 << 20)

void LRAFileChecksum(const char path[], int part, int parts, LRAChecksum *sum, LRAFault *fault)
{
  LRAReader reader;

  LRAReaderOpen(PETSC_COMM_SELF, path, NULL, &reader);

  const PetscInt64 size = reader.input.stored, share = size / parts + 1;
  char            *buffer = (char *)LRAReaderAllocate(&reader, (size_t)PetscMin(share, BUFFER_SIZE));

  *sum = (LRAChecksum){.first = PetscMin(size, share * part), .end = PetscMin(size, share * (part + 1))};
  for (PetscInt64 offset = sum->first; offset < sum->end && !reader.fault.code; offset += BUFFER_SIZE) {
    const size_t length = (size_t)PetscMin(sum->end - offset, BUFFER_SIZE);

    LRAInputReadAll(&reader, &reader.input, offset, length, buffer);
    sum->crc = libdeflate_crc32(sum->crc, buffer, length);
  }
  free(buffer);
  LRAReaderClose(&reader);
  if (!fault->code) *fault = reader.fault;
}

/* Each process reads a part of the file, and all get its checksum. */
static PetscErrorCode SumTogether(MPI_Comm comm, const char path[], LRAChecksum *sum, LRAFault *fault)
{
  LRAChecksum own, *parts;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  LRAFileChecksum(path, rank, size, &own, fault);
  PetscCall(PetscMalloc1(size, &parts));
  PetscCallMPI(MPI_Allgather(&own, (int)sizeof(own), MPI_BYTE, parts, (int)sizeof(own), MPI_BYTE, comm));
  *sum = parts[0];
  for (PetscMPIInt p = 1; p < size; p++) LRAChecksumAppend(sum, parts[p]);
  PetscCall(PetscFree(parts));
  PetscCall(LRAFaultShare(comm, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReportAddFiles(MPI_Comm comm, const char folder[], const cJSON *names, cJSON *report, LRAFault *fault)
{
  cJSON      *sizes = cJSON_AddObjectToObject(report, "files"), *sums = cJSON_AddObjectToObject(report, FILE_SUMS);
  char        path[LRA_PATH_SIZE];
  LRAChecksum sum;

  PetscFunctionBegin;
  PetscCall(LRAFaultShare(comm, fault));
  for (const cJSON *next = names ? names->child : NULL; !fault->code; next = next ? next->next : NULL) {
    char name[NAME_MAX + 1] = "";

    if (next) PetscCall(PetscStrncpy(name, next->string, sizeof(name)));
    PetscCallMPI(MPI_Bcast(name, (int)sizeof(name), MPI_CHAR, 0, comm));
    if (!name[0]) break;
    PetscCall(SumTogether(comm, LRAJoinPath(folder, name, path), &sum, fault));
    LRAJSONSet(sizes, name, LRAJSONNumber((double)sum.end));
    LRAJSONSet(sums, name, LRAJSONNumber(sum.crc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LRAReportHasChecksum(const cJSON *report, const char name[], LRAChecksum sum)
{
  const double crc = LRAJSONGet(cJSON_GetObjectItem(report, FILE_SUMS), name, 0, UINT32_MAX, sum.crc);

  return (PetscBool)(LRAJSONGet(cJSON_GetObjectItem(report, "files"), name, 0, DBL_MAX, -1) == (double)sum.end && crc == sum.crc);
}

static uint32_t AddInteger(uint32_t crc, uint64_t value)
{
  unsigned char bytes[sizeof(value)];

  for (size_t i = 0; i < sizeof(value); i++) bytes[i] = (unsigned char)(value >> (8 * i));
  return libdeflate_crc32(crc, bytes, sizeof(bytes));
}

/* Of a parsed value and its key. The members of an object count in any order, and `omitted` not at all. */
static uint32_t SumValue(const cJSON *item, const cJSON *omitted) /* NOLINT(misc-no-recursion): cJSON limits the depth */
{
  const double number  = cJSON_IsNumber(item) ? item->valuedouble + 0.0 : 0; /* which takes the sign from a zero */
  uint32_t     crc     = AddInteger(0, (uint64_t)(item->type & 0xff));
  uint64_t     members = 0, bits;

  memcpy(&bits, &number, sizeof(bits));
  crc = AddInteger(crc, bits);
  if (item->string) crc = libdeflate_crc32(crc, item->string, strlen(item->string) + 1);
  if (cJSON_IsString(item)) crc = libdeflate_crc32(crc, item->valuestring, strlen(item->valuestring));
  for (const cJSON *child = item->child; child; child = child->next) {
    if (cJSON_IsArray(item)) crc = AddInteger(crc, SumValue(child, NULL));
    else if (child != omitted) members += SumValue(child, NULL);
  }
  return AddInteger(crc, members);
}

/* The sum is that of the values as a reader will parse them. */
char *LRAReportPrint(cJSON *report)
{
  LRA_DECIMAL_POINT;
  char  *text   = cJSON_PrintUnformatted(report);
  cJSON *parsed = cJSON_Parse(text);

  cJSON_free(text);
  if (!parsed) return NULL;
  LRAJSONSet(report, REPORT_SUM, LRAJSONNumber(SumValue(parsed, NULL)));
  cJSON_Delete(parsed);
  return cJSON_Print(report);
}

/* LRA does not read a result's text files, which their user may edit or remove. */
PetscErrorCode LRAFolderVerify(MPI_Comm comm, const char folder[], const cJSON *report, LRAFault *fault)
{
  const cJSON *own = cJSON_GetObjectItem(report, REPORT_SUM), *files = cJSON_GetObjectItem(report, FILE_SUMS);
  char         path[LRA_PATH_SIZE];
  LRAChecksum  sum;

  PetscFunctionBegin;
  if (LRAJSONGet(report, "format", 1, DBL_MAX, 0) < FIRST_SUMMED) PetscFunctionReturn(PETSC_SUCCESS);
  if (LRAJSONGet(own, NULL, 0, UINT32_MAX, -1) != SumValue(report, own))
    LRAFaultSet(fault, PETSC_ERR_FILE_UNEXPECTED, "%s: is damaged or was changed: its checksum is wrong",
                LRAJoinPath(folder, LRA_REPORT_NAME, path));
  PetscCall(LRAFaultShare(comm, fault));
  for (const cJSON *file = files ? files->child : NULL; file && !fault->code; file = file->next) {
    if (!file->string || !LRAHasExtension(file->string, ".npy")) continue;
    PetscCall(SumTogether(comm, LRAJoinPath(folder, file->string, path), &sum, fault));
    if (!LRAReportHasChecksum(report, file->string, sum))
      LRAFaultSet(fault, PETSC_ERR_FILE_UNEXPECTED, "%s: is damaged or was changed: its size or its checksum is not that in %s",
                  path, LRA_REPORT_NAME);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
