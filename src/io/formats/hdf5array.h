/* What the formats that are built on HDF5 share. Each process opens the file by itself. */
#pragma once

#include <lra/private/ioimpl.h>

#if defined(PETSC_HAVE_HDF5)
  #include <hdf5.h>

/* Finds the arrays in a file that is open */
typedef void LRAHDF5Opener(LRAReader *reader, hid_t file, LRAContent *content);

/* Opens the reader's file, and lets `open` find its arrays while HDF5 prints no errors. */
LRA_INTERN void LRAHDF5Open(LRAReader *reader, LRAHDF5Opener *open, LRAContent *content);
/* Opens a dataset of numbers, and returns whether it is one. With `fortran` its dimensions are reversed. */
LRA_INTERN PetscBool LRAHDF5OpenDataset(hid_t place, const char name[], PetscBool fortran, LRAArray *array);
/* Gets an object's attribute that is one string, or else an empty string. */
LRA_INTERN void LRAHDF5GetText(hid_t place, const char object[], const char name[], char text[64]);
/* Gets an object's attribute that is `count` integers, and returns whether it has one. */
LRA_INTERN PetscBool LRAHDF5GetIntegers(hid_t place, const char object[], const char name[], int count, PetscInt64 value[]);
#endif
