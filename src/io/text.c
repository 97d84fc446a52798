/* Lines of text, in any encoding and with any line ends */
#include <lra/private/ioimpl.h>
#include <errno.h>
#include <iconv.h>

#define CHUNK   ((size_t)1 << 17)
#define LONGEST ((size_t)1 << 30)

/* By the byte-order mark, or by the zero bytes that ASCII has in UTF-16. NULL for UTF-8 and the code pages that contain ASCII. */
static const char *Encoding(const unsigned char lead[4], size_t length, PetscInt64 *mark)
{
  const struct {
    const char *bytes, *name;
    size_t      length;
  } marks[] = {{"\xef\xbb\xbf", NULL, 3},
               {"\xff\xfe\0\0", "UTF-32LE", 4},
               {"\0\0\xfe\xff", "UTF-32BE", 4},
               {"\xff\xfe", "UTF-16LE", 2},
               {"\xfe\xff", "UTF-16BE", 2}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(marks); i++)
    if (length >= marks[i].length && !memcmp(lead, marks[i].bytes, marks[i].length))
      return *mark = (PetscInt64)marks[i].length, marks[i].name;
  if (length < 4 || !lead[0] != !lead[2] || !lead[1] != !lead[3] || !lead[0] == !lead[1]) return NULL;
  return lead[0] ? "UTF-16LE" : "UTF-16BE";
}

void LRATextRewind(LRAText *text)
{
  text->offset = text->start;
  text->begin = text->end = text->rawcount = 0;
  text->line                               = 0;
  text->next                               = 1;
  text->eof = text->cr = PETSC_FALSE;
  if (text->converter) (void)iconv((iconv_t)text->converter, NULL, NULL, NULL, NULL);
}

void LRATextOpen(LRAReader *reader, LRAText *text)
{
  unsigned char lead[4];
  const size_t  length = LRAInputRead(reader, &reader->input, 0, sizeof(lead), lead);

  *text = (LRAText){.reader = reader, .locale = newlocale(LC_NUMERIC_MASK, "C", (locale_t)0)};

  const char *found    = Encoding(lead, length, &text->start),
             *encoding = !text->start && reader->options->encoding[0] ? reader->options->encoding : found;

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

/* Up to 4*CHUNK bytes of UTF-8 */
static size_t Decode(LRAText *text, char *out)
{
  LRAReader   *reader = text->reader;
  const size_t count  = LRAInputRead(reader, &reader->input, text->offset, CHUNK - text->rawcount,
                                    text->converter ? text->raw + text->rawcount : out);
  size_t       room   = 4 * CHUNK;
  char        *in     = text->raw;

  text->offset += (PetscInt64)count;
  text->eof = (PetscBool)(!count);
  if (!text->converter) return count;
  text->rawcount += count;
  if (iconv((iconv_t)text->converter, &in, &text->rawcount, &out, &room) == (size_t)-1 && (errno != EINVAL || !count))
    LRAReaderFail(reader, "byte %" PetscInt64_FMT " is not valid in the file's encoding",
                  text->offset - (PetscInt64)text->rawcount);
  memmove(text->raw, in, text->rawcount);
  return 4 * CHUNK - room;
}

/* Appends to what is left in the buffer, with a line feed for every line end */
static void Refill(LRAText *text)
{
  if (text->begin) memmove(text->buffer, text->buffer + text->begin, text->end - text->begin);
  text->end -= text->begin;
  text->begin = 0;
  if (text->end + 4 * CHUNK + 1 + LRA_NUMBER_SLACK > text->room) {
    char *larger = text->end < LONGEST ? (char *)realloc(text->buffer, 2 * text->end + 5 * CHUNK) : NULL;

    if (!larger) {
      LRAReaderFail(text->reader, "line %" PetscInt64_FMT " is too long", text->next);
      return;
    }
    text->buffer = larger;
    text->room   = 2 * text->end + 5 * CHUNK;
  }

  char  *fresh = text->buffer + text->end;
  size_t count = Decode(text, fresh), kept = 0;

  if (memchr(fresh, 0, count))
    LRAReaderFail(text->reader, "is not text, and of no known binary format; for raw numbers give -shape and -dtype");
  if (text->cr || memchr(fresh, '\r', count)) {
    for (size_t i = 0; i < count; i++) {
      const char c = fresh[i];

      if (c != '\n' || !text->cr) fresh[kept++] = (char)(c == '\r' ? '\n' : c);
      text->cr = (PetscBool)(c == '\r');
    }
    count = kept;
  }
  text->end += count;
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

/* The next line without its end, to be changed at will until the next call; NULL at the end and after a fault */
char *LRATextNext(LRAText *text)
{
  size_t    scanned = 0;
  PetscBool open    = PETSC_FALSE;

  text->line = text->next;
  while (!text->reader->fault.code) {
    const size_t left = text->end - text->begin;
    char        *line = left ? text->buffer + text->begin : NULL,
         *stop        = scanned < left ? (char *)memchr(line + scanned, '\n', left - scanned) : NULL;

    if (!stop && !text->eof) {
      Refill(text);
      continue;
    }
    if (!left) break;
    if (!stop) stop = line + left;
    if (text->quotes && *line != '#') open = StillQuoted(line + scanned, stop, open);
    scanned = (size_t)(stop - line) + 1;
    text->next++;
    if (open && scanned > left)
      LRAReaderFail(text->reader, "line %" PetscInt64_FMT ": a quotation mark is never closed", text->line);
    if (open) continue;
    *stop = 0;
    text->begin += PetscMin(scanned, left);
    if (stop > line && stop[-1] == 0x1a) stop[-1] = 0; /* DOS's mark of the end */
    return *line != '\xef' || strncmp(line, "\xef\xbb\xbf", 3) != 0 ? line : line + 3;
  }
  return NULL;
}

/* The next line that is neither blank nor begins with `comment`, from its first character that is not blank */
const char *LRATextNextData(LRAText *text, char comment)
{
  for (const char *line; (line = LRATextNext(text));)
    if (*(line = LRASkipBlanks(line)) && *line != comment) return line;
  return NULL;
}
