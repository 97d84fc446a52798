/* Unsigned integers of 16 bits */
#define STORED uint16_t
#include "template.h"

const LRAEntryType LRAEntryUInt16 = {LRAUINT16, 16, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
