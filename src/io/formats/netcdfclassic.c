/*
  The length of a classic NetCDF file

  The library reads zeros past the end of such a file, and does not tell where a variable begins. So the header is walked here, as
  the specification of the classic formats lays it out.
*/
#include <lra/private/io/netcdfapi.h>

typedef struct {
  LRAReader *reader;
  double     position;
  int        width; /* of a count, in bytes */
} Header;

static double Padded(double bytes)
{
  return 4 * ceil(bytes / 4);
}

/* The next big-endian number, or zero after a fault */
static double Next(Header *header, int size)
{
  unsigned char bytes[8];
  double        value = 0;

  LRAInputReadAll(header->reader, &header->reader->input, (PetscInt64)fmin(header->position, 0x1p62), (size_t)size, bytes);
  for (int i = 0; i < size; i++) value = 256 * value + bytes[i];
  header->position += size;
  return value;
}

/* The next count of items, each of which takes four bytes of the file or more */
static PetscInt64 NextCount(Header *header)
{
  const double count = Next(header, header->width);

  if (4 * count > (double)header->reader->input.stored) LRAReaderFail(header->reader, "its header is cut short or damaged");
  return header->reader->fault.code ? 0 : (PetscInt64)count;
}

/* The length of the list that comes next, after its tag */
static PetscInt64 NextList(Header *header)
{
  header->position += 4;
  return NextCount(header);
}

/* The size of the type that comes next */
static double NextType(Header *header)
{
  const double size[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};

  return size[(int)fmin(Next(header, 4), 11)];
}

/* Passes over a count and so many items of this size, such as the characters of a name. */
static void Skip(Header *header, double size)
{
  const double count = Next(header, header->width);

  header->position += Padded(count * size);
}

static void SkipAttributes(Header *header)
{
  for (PetscInt64 left = NextList(header); left && !header->reader->fault.code; left--) {
    Skip(header, 1);
    Skip(header, NextType(header));
  }
}

void LRANetCDFCheckLength(LRAReader *reader, int version)
{
  Header           header     = {reader, 4, version == 5 ? 8 : 4};
  const double     records    = Next(&header, header.width);
  const PetscInt64 dimensions = NextList(&header);
  double          *length     = (double *)LRAReaderAllocate(reader, (size_t)dimensions * sizeof(double));
  double           end = 0, first_record_end = 0, record = 0, padded_record = 0;

  for (PetscInt64 d = 0; d < dimensions && !reader->fault.code; d++) {
    Skip(&header, 1);
    length[d] = Next(&header, header.width); /* zero for that of the records */
  }
  SkipAttributes(&header);
  for (PetscInt64 left = NextList(&header); left && !reader->fault.code; left--) {
    PetscBool has_records = PETSC_FALSE;
    double    bytes       = 1;

    Skip(&header, 1);
    for (PetscInt64 order = NextCount(&header); order && !reader->fault.code; order--) {
      const double d = Next(&header, header.width);

      if (d < (double)dimensions && length[(size_t)d] > 0) bytes *= length[(size_t)d];
      else has_records = PETSC_TRUE;
    }
    SkipAttributes(&header);
    bytes *= NextType(&header);
    header.position += header.width; /* its own figure for the bytes, which may have overflowed */

    const double begin = Next(&header, version == 1 ? 4 : 8);

    if (!has_records) {
      end = fmax(end, begin + bytes);
      continue;
    }
    first_record_end = fmax(first_record_end, begin + bytes);
    padded_record += Padded(bytes);
    record = record > 0 ? padded_record : bytes; /* the records of a single variable are not padded */
  }
  free(length);
  if (records > 0) end = fmax(end, first_record_end + (records - 1) * record);
  if (end > (double)reader->input.stored)
    LRAReaderFail(reader, "the file is cut short: its variables call for %.0f bytes, but it has %" PetscInt64_FMT, end,
                  reader->input.stored);
}
