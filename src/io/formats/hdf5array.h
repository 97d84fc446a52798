/* What the formats that are built on HDF5 share. Each process opens the file by itself. */
#pragma once

#include <lra/private/ioimpl.h>

#if defined(PETSC_HAVE_HDF5)
  #include <hdf5.h>

/* Finds the arrays in a file that is open */
typedef void LRAHDF5Opener(LRAReader *reader, hid_t file, LRAContent *content);

/* Opens the reader's file, and lets `open` find its arrays while HDF5 prints no errors. */
LRA_INTERN void LRAHDF5Open(LRAReader *reader, LRAHDF5Opener *open, LRAContent *content);
/* Leaves the fault that HDF5 cannot read `name`, with the cause that its last call gave. */
LRA_INTERN void LRAHDF5Fail(LRAReader *reader, const char name[]);
/* Opens an object of any kind, or returns a negative number. It is a fault if the object is there and cannot be opened. */
LRA_INTERN hid_t LRAHDF5OpenObject(LRAReader *reader, hid_t place, const char name[]);
/*
  Gets the name of the array that -dataset names, or of the only one. `order` gives an object's dimensions, or 0 if it is no
  array.
*/
LRA_INTERN void LRAHDF5Choose(LRAReader *reader, hid_t file, PetscInt (*order)(LRAReader *, hid_t, const char[]), char name[256]);
/* Opens a dataset of numbers, and returns whether it is one. With `fortran` its dimensions are reversed. */
LRA_INTERN PetscBool LRAHDF5OpenDataset(LRAReader *reader, hid_t place, const char name[], PetscBool fortran, LRAArray *array);
/* Gets an object's attribute that is one string, or else an empty string. */
LRA_INTERN void LRAHDF5GetText(hid_t place, const char object[], const char name[], char text[64]);
/* Gets an object's attribute that is `count` integers, and returns whether it has one. */
LRA_INTERN PetscBool LRAHDF5GetIntegers(hid_t place, const char object[], const char name[], int count, PetscInt64 value[]);
#endif
