/* Signed integers of 64 bits, which count as the nearest real */
#define STORED int64_t
#include "template.h"

const LRAEntryType LRAEntryInt64 = {LRAINT64, 64, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
