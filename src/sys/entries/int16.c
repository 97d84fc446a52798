/* Signed integers of 16 bits */
#define STORED int16_t
#include "template.h"

const LRAEntryType LRAEntryInt16 = {LRAINT16, 16, NULL, LRA_NATIVE_INT16, Unpack, UnpackSingle};
