/* Lines of text, in any encoding and with any line ends */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <iconv.h>

#define CHUNK        ((size_t)1 << 17) /* bytes that are read at a time */
#define DECODED      (4 * CHUNK)       /* the most UTF-8 that they can give */
#define LONGEST_LINE ((size_t)1 << 30)
#define UTF8_MARK    "\xef\xbb\xbf"
#define DOS_END      0x1a

/* Goes by the byte-order mark, or by the zero bytes that ASCII has in UTF-16. It is NULL if no conversion is needed. */
static const char *GuessEncoding(const unsigned char lead[4], size_t length, PetscInt64 *mark_length)
{
  static const struct {
    const char *bytes, *name;
    size_t      length;
  } marks[] = {{UTF8_MARK, NULL, 3},
               {"\xff\xfe\0\0", "UTF-32LE", 4},
               {"\0\0\xfe\xff", "UTF-32BE", 4},
               {"\xff\xfe", "UTF-16LE", 2},
               {"\xfe\xff", "UTF-16BE", 2}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(marks); i++) {
    if (length < marks[i].length || memcmp(lead, marks[i].bytes, marks[i].length) != 0) continue;
    *mark_length = (PetscInt64)marks[i].length;
    return marks[i].name;
  }
  if (length < 4) return NULL;
  if (lead[0] && !lead[1] && lead[2] && !lead[3]) return "UTF-16LE";
  if (!lead[0] && lead[1] && !lead[2] && lead[3]) return "UTF-16BE";
  return NULL;
}

void LRATextRewind(LRAText *text)
{
  text->offset   = text->start;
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
  unsigned char lead[4];
  const size_t  length = LRAInputRead(reader, &reader->input, 0, sizeof(lead), lead);
  const char   *encoding;

  *text    = (LRAText){.reader = reader, .locale = newlocale(LC_NUMERIC_MASK, "C", (locale_t)0)};
  encoding = GuessEncoding(lead, length, &text->start);
  if (!text->start && reader->options->encoding[0]) encoding = reader->options->encoding;
  if (encoding) {
    text->converter = iconv_open("UTF-8", encoding);
    text->raw       = (char *)malloc(CHUNK);
    if ((intptr_t)text->converter == -1) text->converter = NULL;
    if (!text->converter || !text->raw) LRAReaderFail(reader, "the encoding '%s' is not known", encoding);
  }
  LRATextSetPowers(text);
  LRATextRewind(text);
}

void LRATextClose(LRAText *text)
{
  if (text->converter) (void)iconv_close((iconv_t)text->converter);
  if (text->locale) freelocale(text->locale);
  free(text->buffer);
  free(text->raw);
}

/* Reads the next chunk as UTF-8, and returns its length. The start of a character that is cut waits for the next one. */
static size_t Decode(LRAText *text, char *out)
{
  LRAReader   *reader = text->reader;
  char        *in     = text->raw;
  char        *place  = text->converter ? text->raw + text->rawcount : out;
  const size_t count  = LRAInputRead(reader, &reader->input, text->offset, CHUNK - text->rawcount, place);
  size_t       room   = DECODED;

  text->offset += (PetscInt64)count;
  text->eof = (PetscBool)(!count);
  if (!text->converter) return count;
  text->rawcount += count;
  if (iconv((iconv_t)text->converter, &in, &text->rawcount, &out, &room) == (size_t)-1 && (errno != EINVAL || text->eof))
    LRAReaderFail(reader, "byte %" PetscInt64_FMT " is not valid in the file's encoding",
                  text->offset - (PetscInt64)text->rawcount);
  memmove(text->raw, in, text->rawcount);
  return DECODED - room;
}

/* Moves what is left to the start of the buffer, and makes room for a chunk after it. */
static PetscBool MakeRoom(LRAText *text)
{
  if (text->begin) memmove(text->buffer, text->buffer + text->begin, text->end - text->begin);
  text->end -= text->begin;
  text->begin = 0;
  if (text->end + DECODED + 1 + LRA_NUMBER_SLACK <= text->room) return PETSC_TRUE;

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

  if (memchr(fresh, 0, count))
    LRAReaderFail(text->reader,
                  "has a zero byte, so it is not text, and is of no known binary format; for raw numbers give -shape and -dtype");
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

/* Ends the line at `stop`. Files that were joined can have byte-order marks and DOS's end marks on any line. */
static char *Terminate(char *line, char *stop)
{
  *stop = 0;
  if (stop > line && stop[-1] == DOS_END) stop[-1] = 0;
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
      return Terminate(line, stop);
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
