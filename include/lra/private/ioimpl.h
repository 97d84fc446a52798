/* Reading files */
#pragma once

#include <lra/private/io/reader.h>
#include <lra/private/io/text.h>
#include <lra/private/io/views.h>

/* The constructor of the type MATLRAFILE */
LRA_INTERN PetscErrorCode MatCreate_LRAFile(Mat A);
