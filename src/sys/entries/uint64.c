/* Unsigned integers of 64 bits, which count as the nearest real */
#define STORED uint64_t
#include "template.h"

const LRAEntryType LRAEntryUInt64 = {LRAUINT64, 64, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
