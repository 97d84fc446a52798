/* Truth values of a byte each. Any byte but zero is true, and counts as 1. */
#define STORED         uint8_t
#define Decode(stored) ((stored) != 0)
#include "template.h"

const LRAEntryType LRAEntryBool = {LRABOOL, 8, NULL, LRA_NATIVE_NONE, Unpack, UnpackSingle};
