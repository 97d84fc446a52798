/* Unsigned bytes */
#define STORED uint8_t
#include "template.h"

const LRAEntryType LRAEntryUInt8 = {LRAUINT8, 8, NULL, LRA_NATIVE_UINT8, Unpack, UnpackSingle};
