/* Writing files, and the folders that hold results */
#pragma once

#include <lra/private/ioimpl.h>
#include <lra/private/output/folder.h>
