/* Signed integers of 32 bits */
#define STORED int32_t
#include "template.h"

const LRAEntryType LRAEntryInt32 = {LRAINT32, 32, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
