/* What only some types of solver have. Each call is an error on a solver of another type. */
#pragma once

#include <lra/methods/columns.h>
#include <lra/methods/hsvd.h>
#include <lra/methods/krylov.h>
#include <lra/methods/sampling.h>
