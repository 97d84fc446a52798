"""Writers of the formats whose columns have an identity, for the tests that match columns."""

from pathlib import Path

import numpy as np


def standardized(calls, p):
    """Genotypes as -genotype_scale gives them, with zero for a missing call and for a variant that does not vary"""
    deviation = np.sqrt(2 * p * (1 - p))
    return np.nan_to_num((calls - 2 * p) / np.where(deviation > 0, deviation, np.inf))


def write_bed(stem: Path, calls, order=None, flipped=None, bim=None):
    """Writes counts of the allele A, with NaN for a missing call. Variants can be reordered, and can count G instead."""
    samples, variants = calls.shape
    order = range(variants) if order is None else order
    flipped = np.zeros(variants, bool) if flipped is None else flipped
    bim = bim or [("1", f"rs{j}", "A", "G") for j in range(variants)]
    counts = np.where(flipped, 2 - calls, calls)[:, order].T
    codes = np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1)
    padded = np.pad(codes, ((0, 0), (0, -samples % 4))).reshape(len(codes), -1, 4)
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + (padded @ [1, 4, 16, 64]).astype("u1").tobytes())
    stem.with_suffix(".fam").write_text("".join(f"f{i} person{i} 0 0 2 -9\n" for i in range(samples)))
    lines = [[*bim[j][:2], "0", str(j + 1), *bim[j][2:][:: -1 if flipped[j] else 1]] for j in order]
    stem.with_suffix(".bim").write_text("".join("\t".join(line) + "\n" for line in lines))


def write_table(path: Path, a, names):
    rows = [["who", *names], *([f"row{i}", *map(repr, map(float, row))] for i, row in enumerate(a))]
    path.write_text("".join(",".join(row) + "\n" for row in rows))


def write_anndata(path: Path, a, names, layout="dense"):
    import h5py
    import scipy.sparse

    with h5py.File(path, "w") as file:
        if layout == "dense":
            file["X"] = a
        else:
            matrix = getattr(scipy.sparse, f"{layout}_matrix")(a)
            file.create_group("X").attrs.update({"encoding-type": f"{layout}_matrix", "shape": a.shape})
            file["X"].update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)
        for table, index in (("obs", [f"cell{i}" for i in range(len(a))]), ("var", list(names))):
            file.create_group(table).attrs["_index"] = "_index"
            file[table]["_index"] = np.array([str(name) for name in index], dtype=h5py.string_dtype())


def write_10x(path: Path, a, names):
    """The file has a row for each gene, so it is read with -transpose."""
    import h5py
    import scipy.sparse

    matrix = scipy.sparse.csc_matrix(a.T)
    with h5py.File(path, "w") as file:
        file.create_group("matrix").update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr, shape=matrix.shape)
        file["matrix/barcodes"] = np.array([f"cell{i}" for i in range(len(a))], "S")
        file["matrix/features/name"] = np.array(names, "S")


def field(values, lat, lon, first_day=0):
    """An xarray variable sst(time, lat, lon) with the attributes of the CF conventions"""
    import xarray

    days = ("time", first_day + np.arange(len(values)), {"units": "days since 2000-01-01"})
    coordinates = {"time": days, "lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return xarray.DataArray(values, coordinates, ("time", "lat", "lon"), name="sst")
