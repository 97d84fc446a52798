/* The formats of text, and how they are told apart. A text that looks like nothing else is a table. */
#include <lra/private/ioimpl.h>
#include <strings.h>

#define LINES_TO_LOOK_AT 20

/* Whether one of the first lines that are not comments passes a test */
static PetscBool AnyFirstLine(LRAReader *reader, PetscBool (*test)(const LRAText *, const char *))
{
  PetscBool found = PETSC_FALSE;
  LRAText   text;

  LRATextOpen(reader, &text);
  for (int count = 0; count < LINES_TO_LOOK_AT && !found; count++) {
    const char *line = LRATextNextData(&text, '#');

    if (!line) break;
    found = test(&text, line);
  }
  LRATextClose(&text);
  return found;
}

static PetscBool IsMarketBanner(PETSC_UNUSED const LRAText *text, const char *line)
{
  return (PetscBool)(!strncasecmp(line + strspn(line, "%"), "MatrixMarket", strlen("MatrixMarket")));
}

/* A time of day in a table looks like a pair too, but delimiters follow it */
static PetscBool IsLibsvmRow(const LRAText *text, const char *line)
{
  const char *pair = line + strcspn(line, ":"), *after = pair + strcspn(pair, ",;#");

  return (PetscBool)(LRALooksLikeLibsvm(text, line) && (!*after || *after == '#'));
}

static PetscBool ResemblesMarket(LRAReader *reader)
{
  return AnyFirstLine(reader, IsMarketBanner);
}

static PetscBool ResemblesLibsvm(LRAReader *reader)
{
  return (PetscBool)(!LRAHasExtension(reader->location, ".csv .tsv") && AnyFirstLine(reader, IsLibsvmRow));
}

const LRAFormat LRAMarketFormat = {
    .extensions = ".mtx", .options = LRA_TAKES_ENCODING, .resembles = ResemblesMarket, .read = LRAReadMarket};

const LRAFormat LRALibsvmFormat = {.extensions = ".svm .libsvm",
                                   .options    = LRA_TAKES_ENCODING | LRA_TAKES_INDEXING,
                                   .resembles  = ResemblesLibsvm,
                                   .read       = LRAReadLibsvm};

const LRAFormat LRACSVFormat = {.extensions = ".csv .tsv", .options = LRA_TAKES_ENCODING | LRA_TAKES_TABLE, .read = LRAReadCSV};
