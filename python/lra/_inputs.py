"""From what a Python program holds to a Mat, without a copy wherever the library can read the entries as they are."""

import ctypes
import os
import sys
from ctypes import byref, c_int, c_int64, c_void_p
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._native import INT_MAX, SCALAR, Array, Handle, Int, address, call, communicator

STORED_TYPES = frozenset(
    [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
    + ["float16", "bfloat16", "float32", "float64", "complex64", "complex128"]
)
NARROW_TYPES = frozenset(["float16", "bfloat16", "float32", "complex64"])

_ProductFn = ctypes.CFUNCTYPE(None, c_int, c_int64, c_void_p, c_int64, c_void_p, c_int64)


@dataclass
class Matrix:
    handle: Handle
    comm: Any
    entries: str | None  # the name of their type, if it is known
    mask: Array | None = None  # of a masked array: true where an entry is present


def _loaded(module: str, name: str) -> Any:
    """A class of a package that the program has imported; `isinstance` is false if it has not."""
    return getattr(sys.modules.get(module), name, ())


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def c_path(path: Any) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError("embedded null byte")
    return encoded


class _Capsule:
    """A DLPack capsule whose bfloat16 entries, which NumPy lacks, are declared to be uint16."""

    TYPE_CODE_OFFSET = ctypes.sizeof(c_void_p) + 12  # in DLTensor: after the data, the device and the number of dimensions
    UINT, BFLOAT = 1, 4

    def __init__(self, source: Any) -> None:
        self.capsule = source.__dlpack__()
        pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
        code = ctypes.c_uint8.from_address(pointer(self.capsule, b"dltensor") + self.TYPE_CODE_OFFSET)
        self.is_bfloat = code.value == self.BFLOAT
        if self.is_bfloat:
            code.value = self.UINT

    def __dlpack__(self, **_: object) -> Any:
        return self.capsule


def _from_dlpack(source: Any) -> tuple[Array, str]:
    host_devices = (1, 3, 11)  # plain, and pinned by CUDA or ROCm
    if source.__dlpack_device__()[0] not in host_devices:
        raise ValueError("The array is on a device; copy it to the host first")
    try:
        return _as_stored(np.from_dlpack(source))
    except (RuntimeError, BufferError):
        capsule = _Capsule(source)
        if not capsule.is_bfloat:
            raise
        return np.from_dlpack(capsule), "bfloat16"


def _check_scalars(dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c" and SCALAR.kind != "c":
        raise TypeError("Complex data needs a build of the package against a PETSc with complex scalars")


def _as_stored(array: Array) -> tuple[Array, str]:
    """The array in a form that the library reads, and the name of its type."""
    _check_scalars(array.dtype)
    if array.dtype.kind == "b":
        array = array.view(np.uint8)
    if array.dtype.name not in STORED_TYPES:
        if array.dtype.kind not in "fcO":
            raise TypeError(f"An array of {array.dtype} does not hold numbers")
        array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    if not (array.dtype.isnative and array.flags.aligned) or any(stride % array.itemsize for stride in array.strides):
        array = array.astype(array.dtype.newbyteorder("="))
    return array, array.dtype.name


def _from_frame(frame: Any) -> Array:
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biufc":
            raise TypeError(f"Column {name!r} holds {dtype}, not numbers")
    if all(isinstance(dtype, np.dtype) for dtype in frame.dtypes):
        return np.asarray(frame.to_numpy(np.result_type(*frame.dtypes) if frame.shape[1] else None))
    return np.asarray(frame.to_numpy(np.float64, na_value=np.nan))


def dense(source: Any) -> tuple[Array, str]:
    """Any dense array as one that the library reads, and the name of its type."""
    if isinstance(source, _loaded("pandas", "DataFrame")):
        return _as_stored(_from_frame(source))
    if not isinstance(source, np.ndarray) and hasattr(source, "__dlpack__"):
        return _from_dlpack(source)
    return _as_stored(np.asarray(source))


def present(source: Any) -> Array | None:
    """Which entries of a masked array are present, or None if all are."""
    return ~source.mask if isinstance(source, _loaded("numpy.ma", "MaskedArray")) and source.mask.any() else None


def check_sizes(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise ValueError(f"The array is empty: its shape is {shape}")
    if max(shape) > INT_MAX:
        raise ValueError(f"The shape {shape} needs a PETSc with 64-bit indices")


def _is_sparse(source: Any) -> bool:
    return bool("scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(source))


def _compressed(source: Any, formats: tuple[str, ...]) -> Any:
    """The sparse matrix in one of the formats. The library takes indices in any order, and sums repeated ones itself."""
    return source if source.format in formats else source.tocsr()


def _local_part(source: Any, formats: tuple[str, ...]) -> tuple[Any, str]:
    part, entries = (source, "") if _is_sparse(source) else dense(source)
    if part.ndim != 2:
        raise ValueError(f"A matrix has 2 dimensions, but the array has {part.ndim}")
    if entries:
        return part, entries
    _check_scalars(part.dtype)
    return _compressed(part, formats), ""


def _shared_rows(source: Any, comm: Any) -> tuple[Any, str, int]:
    """This process's rows, their type, and the rows of all. If one process has bad input, all raise its exception."""
    try:
        part, entries = _local_part(source, ("csr",))
        mine: Any = (part.shape[0], (part.shape[1], entries or f"sparse {part.dtype}"))
    except Exception as exception:
        mine = exception
    everyone = comm.allgather(mine)
    for theirs in everyone:
        if isinstance(theirs, Exception):
            raise theirs
    if len(kinds := {kind for _, kind in everyone}) > 1:
        raise ValueError(f"The processes differ in their columns or types: {sorted(kinds)}")
    return part, entries, sum(rows for rows, _ in everyone)


def _wrap_sparse(part: Any, rows: int, c_comm: Any) -> Matrix:
    index = np.promote_types(part.indptr.dtype, part.indices.dtype)
    start, place = (np.ascontiguousarray(indices, index) for indices in (part.indptr, part.indices))
    values, entries = _as_stored(np.ascontiguousarray(part.data))
    lines = part.shape[part.format == "csc"]
    if len(start) != lines + 1 or start[-1] > min(len(place), len(values)):
        raise ValueError("The arrays of the sparse matrix are too short for its shape and its index pointer")
    arrays = (start, place, values)
    arguments = (entries.encode(), index.name.encode(), Int(lines), Int(rows), Int(part.shape[1]), *map(address, arrays))
    return Matrix(
        Handle.create("Mat", f"LRAMatCreateFrom{part.format.upper()}", c_comm, *arguments, needs=arrays), c_comm, entries
    )


def _wrap_dense(part: Array, entries: str, rows: int, c_comm: Any) -> Matrix:
    strides = (c_int64(stride // part.itemsize) for stride in part.strides)
    arguments = (entries.encode(), Int(part.shape[0]), Int(rows), Int(part.shape[1]), *strides, address(part))
    return Matrix(Handle.create("Mat", "LRAMatCreateFromArray", c_comm, *arguments, needs=part), c_comm, entries)


def _wrap_operator(operator: Any) -> Matrix:
    dtype = np.dtype(operator.dtype)
    _check_scalars(dtype)
    check_sizes(operator.shape)

    def apply(adjoint: int, X: Array) -> Any:
        if X.dtype.kind == "c" and dtype.kind != "c":
            return apply(adjoint, X.real) + 1j * apply(adjoint, X.imag)
        if X.shape[1] == 1:
            return (operator.rmatvec(X[:, 0]) if adjoint else operator.matvec(X[:, 0])).reshape(-1, 1)
        return operator.rmatmat(X) if adjoint else operator.matmat(X)

    def product(adjoint: int, n: int, x: int, ldx: int, y: int, ldy: int) -> None:
        """After an exception the product is NaN, on which the solver frees its memory and ends."""
        Y = _native.view(y, SCALAR, (operator.shape[adjoint], n), ld=ldy)
        Y[...] = np.nan
        try:
            if not _native.failed():
                X = _native.view(x, SCALAR, (operator.shape[not adjoint], n), ld=ldx).copy(
                    "F"
                )  # The operator may keep or change it
                Y[...] = np.reshape(apply(adjoint, X), Y.shape)
        except BaseException as exception:
            _native.postpone(exception)

    callback = _ProductFn(product)
    handle = Handle.create("Mat", "LRAPyCreateShell", *map(Int, operator.shape), callback, needs=callback)
    return Matrix(handle, communicator(), dtype.name)


def _wrap_petsc(mat: Any) -> Matrix:
    if not _native.shares_library(sys.modules[type(mat).__module__], "MatCreate"):
        raise TypeError("petsc4py uses another PETSc than this package; install the package from source against that one")
    if not mat.handle:
        raise ValueError("The Mat has not been created")
    handle, comm = Handle.share("Mat", mat.handle), _native.Comm()
    call("PetscObjectGetComm", handle, byref(comm))
    return Matrix(handle, comm, None)


def c_communicator(comm: Any) -> Any:
    if comm is None:
        return communicator()
    if not isinstance(comm, _loaded("mpi4py.MPI", "Intracomm")) or not comm:
        raise TypeError("comm must be an intracommunicator of mpi4py")
    if comm.size == 1:
        return communicator()
    if not _native.shares_library(sys.modules["mpi4py.MPI"], "MPI_Init"):
        raise TypeError(
            "mpi4py uses another MPI than this package; install the package from source against a PETSc with that one"
        )
    return communicator(comm)


def matrix(source: Any, comm: Any = None) -> Matrix:
    """Call it inside a session, and for a file with the options in force."""
    if isinstance(source, _loaded("petsc4py.PETSc", "Mat")):
        if comm is not None:
            raise TypeError("A Mat has a communicator of its own")
        return _wrap_petsc(source)
    c_comm = c_communicator(comm)
    if is_path(source):
        return Matrix(Handle.create("Mat", "LRAPyLoadMatrix", c_comm, c_path(source)), c_comm, None)
    if isinstance(source, _loaded("scipy.sparse.linalg", "LinearOperator")):
        if comm is not None:
            raise TypeError("A LinearOperator cannot be distributed")
        return _wrap_operator(source)
    if comm is None:
        part, entries = _local_part(source, ("csr", "csc"))
        rows = part.shape[0]
    else:
        part, entries, rows = _shared_rows(source, comm)
    check_sizes((rows, part.shape[1]))
    wrapped = _wrap_dense(part, entries, rows, c_comm) if entries else _wrap_sparse(part, rows, c_comm)
    wrapped.mask = present(source)
    if comm is not None and isinstance(source, _loaded("numpy.ma", "MaskedArray")):
        wrapped.mask = ~np.ma.getmaskarray(source)  # Another process may miss entries where this one misses none
    return wrapped
