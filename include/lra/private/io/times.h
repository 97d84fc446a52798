/* Coordinates of time */
#pragma once

#include <lra/private/io/input.h>

/*
  Converts a list of times from the "units" and "calendar" in `attributes` to those in `wanted`. It returns false, and changes
  nothing, if they are no units of time or belong to different worlds, such as a model's year of 360 days and the real one.
*/
LRA_INTERN PetscBool LRAConvertTimes(const cJSON *attributes, const cJSON *wanted, cJSON *values);
