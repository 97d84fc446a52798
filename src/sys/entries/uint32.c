/* Unsigned integers of 32 bits */
#define STORED uint32_t
#include "template.h"

const LRAEntryType LRAEntryUInt32 = {LRAUINT32, 32, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
