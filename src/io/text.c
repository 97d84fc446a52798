/* Text, which iconv decodes here and nowhere else, and its lines with any line ends */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <iconv.h>
#include <strings.h>

#define CHUNK             ((size_t)1 << 17) /* bytes that are read at a time */
#define LONGEST_CHARACTER 4                 /* the most bytes of UTF-8 that a byte can give */
#define DECODED           (LONGEST_CHARACTER * CHUNK)
#define STRETCH           64        /* bytes that are passed over at once if they are ASCII */
#define QUICKLY_VERIFIED  100000000 /* bytes of a gzip file */
#define LONGEST_LINE      ((size_t)1 << 30)
#define UTF8_MARK         "\xef\xbb\xbf"
#define DOS_END           0x1a

static const char *Encoding(const LRAReader *reader)
{
  return reader->options->encoding[0] ? reader->options->encoding : "UTF-8";
}

/* NULL if iconv does not know the encoding */
static iconv_t OpenConverter(const LRAReader *reader)
{
  iconv_t converter = iconv_open("UTF-8", Encoding(reader));

  return (intptr_t)converter == -1 ? NULL : converter;
}

/* Whether there is neither a zero byte nor one above 127 */
LRA_VECTORIZED static PetscBool IsASCII(const char bytes[], size_t count)
{
  signed char least = 1;

  for (size_t i = 0; i < count; i++) least = PetscMin(least, (signed char)bytes[i]);
  return (PetscBool)(least > 0);
}

cJSON *LRAReaderString(const LRAReader *reader, const char bytes[])
{
  size_t count = strlen(bytes), room = LONGEST_CHARACTER * count;

  if (IsASCII(bytes, count)) return cJSON_CreateString(bytes);

  iconv_t converter = OpenConverter(reader);
  char   *decoded = (char *)calloc(room + 1, 1), *in = (char *)bytes, *out = decoded;
  cJSON  *string = NULL;

  if (converter && decoded && iconv(converter, &in, &count, &out, &room) != (size_t)-1) string = cJSON_CreateString(decoded);
  if (converter) (void)iconv_close(converter);
  free(decoded);
  return string;
}

void LRAReaderRefuseText(LRAReader *reader, const char what[])
{
  LRAReaderFail(reader, "%s is not text in %s; name the file's encoding, as in -encoding windows-1252 or -encoding utf-16", what,
                Encoding(reader));
}

static void RefusePlace(const LRAText *text, const char unit[], PetscInt64 number)
{
  char what[32];

  (void)snprintf(what, sizeof(what), "%s %" PetscInt64_FMT, unit, number);
  LRAReaderRefuseText(text->reader, what);
}

void LRATextRewind(LRAText *text)
{
  text->offset   = 0;
  text->begin    = 0;
  text->end      = 0;
  text->rawcount = 0;
  text->line     = 0;
  text->next     = 1;
  text->eof      = PETSC_FALSE;
  text->cr       = PETSC_FALSE;
  if (text->converter) (void)iconv((iconv_t)text->converter, NULL, NULL, NULL, NULL);
}

void LRATextOpen(LRAReader *reader, LRAText *text)
{
  *text = (LRAText){.reader = reader, .converter = OpenConverter(reader), .ascii = PETSC_TRUE};
  if (!text->converter) LRAReaderFail(reader, "-encoding %s is not known; iconv -l lists the names", Encoding(reader));
  if (strcasecmp(Encoding(reader), "UTF-8") != 0) text->raw = (char *)LRAReaderAllocate(reader, CHUNK);
  LRATextRewind(text);
}

/* Damage to a gzip stream shows as faulty text before the checksum is reached, and is the better explanation. */
static void BlameDamage(LRAReader *reader)
{
  LRAReader trial = *reader;

  trial.fault.code = 0;
  LRAInputVerify(&trial, &trial.input);
  if (trial.fault.code) reader->fault = trial.fault;
}

void LRATextClose(LRAText *text)
{
  if (text->reader->fault.code && text->reader->input.stored < QUICKLY_VERIFIED) BlameDamage(text->reader);
  if (text->converter) (void)iconv_close((iconv_t)text->converter);
  free(text->buffer);
  free(text->raw);
}

/* Reads the next chunk as UTF-8, and returns its length. The start of a character that is cut waits for the next one. */
static size_t Decode(LRAText *text, char *out)
{
  LRAReader   *reader = text->reader;
  char        *in     = text->raw;
  char        *place  = text->raw ? text->raw + text->rawcount : out;
  const size_t count  = LRAInputRead(reader, &reader->input, text->offset, CHUNK - text->rawcount, place);
  size_t       room   = DECODED;

  text->offset += (PetscInt64)count;
  text->eof = (PetscBool)(!count);
  if (!text->raw) return count;
  text->rawcount += count;
  if (iconv((iconv_t)text->converter, &in, &text->rawcount, &out, &room) == (size_t)-1 && (errno != EINVAL || text->eof))
    RefusePlace(text, "byte", text->offset - (PetscInt64)text->rawcount);
  memmove(text->raw, in, text->rawcount);
  return DECODED - room;
}

/* Moves what is left to the start of the buffer, and makes room for a chunk after it. */
static PetscBool MakeRoom(LRAText *text)
{
  if (text->begin) memmove(text->buffer, text->buffer + text->begin, text->end - text->begin);
  text->end -= text->begin;
  text->begin = 0;
  if (text->end + DECODED + 1 <= text->room) return PETSC_TRUE;

  const size_t room   = 2 * text->end + DECODED + CHUNK;
  char        *larger = text->end < LONGEST_LINE ? (char *)realloc(text->buffer, room) : NULL;

  if (!larger) return PETSC_FALSE;
  text->buffer = larger;
  text->room   = room;
  return PETSC_TRUE;
}

/* Turns CR and CR LF into LF, and returns the new length. */
static size_t UnifyLineEnds(LRAText *text, char characters[], size_t count)
{
  size_t kept = 0;

  if (!text->cr && !memchr(characters, '\r', count)) return count;
  for (size_t i = 0; i < count; i++) {
    const char c = characters[i];

    if (c != '\n' || !text->cr) characters[kept++] = (char)(c == '\r' ? '\n' : c);
    text->cr = (PetscBool)(c == '\r');
  }
  return kept;
}

static void Refill(LRAText *text)
{
  if (!MakeRoom(text)) {
    LRAReaderFail(text->reader, "line %" PetscInt64_FMT " is too long", text->next);
    return;
  }

  char        *fresh = text->buffer + text->end;
  const size_t count = Decode(text, fresh);

  if (text->ascii) text->ascii = IsASCII(fresh, count);
  if (!text->ascii && memchr(fresh, 0, count))
    LRAReaderFail(text->reader, "has a zero byte, which no text has, and is of no known binary format; for UTF-16 give -encoding "
                                "utf-16, and for raw numbers give -shape and -dtype");
  text->end += UnifyLineEnds(text, fresh, count);
  LRAReaderProgress(text->reader, text->offset);
}

/* Whether a quoted field is open after these characters. Only a quote at the start of a field opens one. */
static PetscBool StillQuoted(const char *p, const char *end, PetscBool open)
{
  if (!memchr(p, '"', (size_t)(end - p))) return open;
  for (char before = ','; p < end; before = *p++)
    if (*p == '"' && (open || strchr(",;|\t \"", before))) open = (PetscBool)(!open);
  return open;
}

/* UTF-8 stays where it is. iconv is slow, so it checks only the stretches of a line that are not ASCII. */
static void CheckLine(LRAText *text, char *p)
{
  while (p < text->stop) {
    size_t count = PetscMin(STRETCH, (size_t)(text->stop - p)), room = STRETCH;
    char copy[STRETCH], *out = copy, *const end = p + count;

    if (IsASCII(p, count)) p = end;
    else if (iconv((iconv_t)text->converter, &p, &count, &out, &room) == (size_t)-1 && (errno != EINVAL || end == text->stop)) {
      RefusePlace(text, "line", text->line);
      return;
    }
  }
  text->valid = text->line;
}

/* Ends the line at `stop`. Files that were joined can have byte-order marks and DOS's end marks on any line. */
static char *Terminate(LRAText *text, char *line, char *stop)
{
  text->stop  = stop - (stop > line && stop[-1] == DOS_END);
  *text->stop = 0;
  if (!text->ascii && !text->raw && text->line > text->valid) CheckLine(text, line);
  if (text->reader->fault.code) return NULL;
  return *line == UTF8_MARK[0] && !strncmp(line, UTF8_MARK, 3) ? line + 3 : line;
}

char *LRATextNext(LRAText *text)
{
  size_t    scanned = 0; /* the characters of this line in which no end has been found */
  PetscBool open    = PETSC_FALSE;

  text->line = text->next;
  while (!text->reader->fault.code) {
    const size_t left = text->end - text->begin;
    char        *line = left ? text->buffer + text->begin : NULL;
    char        *stop = scanned < left ? (char *)memchr(line + scanned, '\n', left - scanned) : NULL;

    if (!stop && !text->eof) {
      Refill(text);
      continue;
    }
    if (!left) break;
    if (!stop) stop = line + left;
    if (text->quotes && *line != '#') open = StillQuoted(line + scanned, stop, open);
    scanned = (size_t)(stop - line) + 1;
    text->next++;
    if (!open) {
      text->begin += PetscMin(scanned, left);
      return Terminate(text, line, stop);
    }
    if (scanned > left) LRAReaderFail(text->reader, "line %" PetscInt64_FMT ": a quotation mark is never closed", text->line);
  }
  return NULL;
}

const char *LRATextNextData(LRAText *text, char comment)
{
  for (const char *line; (line = LRATextNext(text));) {
    line = LRASkipBlanks(line);
    if (*line && *line != comment) return line;
  }
  return NULL;
}
