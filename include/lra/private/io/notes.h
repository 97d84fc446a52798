#pragma once

#include <lra/private/notes.h>
