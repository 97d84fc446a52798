"""A property: shuffling and recoding the columns of a file changes neither its scores, nor a merge, nor a list of files."""

import importlib.util
import os
import unittest

import numpy as np
from columns import field, standardized, write_10x, write_anndata, write_bed, write_table
from harness import TOL, Case

ROWS, COLUMNS = 9, 12
NAMES = np.array([f"gene{j}" for j in range(COLUMNS)])
SEEDS = range(int(os.environ.get("LRA_ALIGNMENT_TRIALS", "1")))


def needs(*modules):
    return unittest.skipUnless(all(map(importlib.util.find_spec, modules)), f"needs {modules}")


class Alignment(Case):
    def check(self, write, suffix, words="", lists=True, scale=False, n=1):
        """`write` stores rows under a name, and disguises their columns if it gets a generator."""
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            a, b = (rng.integers(0, 3, (ROWS + i, COLUMNS)).astype(float) for i in range(2))
            write(self.dir / f"a{suffix}", a, None)
            write(self.dir / f"b{suffix}", b, rng)
            both = np.r_[a, b]
            own, pooled = (standardized(b, a.mean(0) / 2), standardized(both, both.mean(0) / 2)) if scale else (b, both)
            options = f"{words} {'-genotype_scale' * scale} -lra_rank {COLUMNS}"
            centre = "-lra_center" * bool((seed + n) % 3 == 0)
            for name in "ab":
                self.lra(f"-f {name}{suffix} {options} {centre} -o {name}")
            self.lra(f"project -model a -f b{suffix} {words} -o scores.npy", n)
            self.close(self.load("scores.npy"), (own - (self.load("a/mean.npy") if centre else 0)) @ self.load("a/V.npy"))
            self.lra(f"merge -f a,b -along rows -lra_rank {COLUMNS} -o out", n)
            self.close(self.product() + (self.load("out/mean.npy") if centre else 0), pooled, 10 * TOL)
            self.close(self.load("out/s.npy"), np.linalg.svd(pooled - pooled.mean(0) * bool(centre))[1], 10 * TOL)
            if lists:
                self.reads_as(f"a{suffix},b{suffix} {words} {'-genotype_scale' * scale} {'-memory 1' * (n == 1)}", pooled, n)

    def named(self, writer, *more):
        def write(path, a, rng):
            order = rng.permutation(COLUMNS) if rng else np.arange(COLUMNS)
            writer(path, a[:, order], NAMES[order], *more)

        return write

    def test_table(self):
        self.check(self.named(write_table), ".csv", lists=False)

    @needs("h5py", "scipy")
    def test_single_cells(self):
        self.check(self.named(write_anndata), ".h5ad", n=3)
        self.check(self.named(write_anndata, "csr"), ".h5ad", lists=False)
        self.check(self.named(write_10x), ".h5", "-transpose", lists=False)

    def test_genotypes(self):
        def write(path, a, rng):
            write_bed(path, a, *((rng.permutation(COLUMNS), rng.random(COLUMNS) < 0.5) if rng else ()))

        self.check(write, ".bed")
        self.check(write, ".bed", scale=True)
        self.check(write, ".bed", scale=True, n=3)

    @needs("xarray", "netCDF4")
    def test_grid(self):
        def write(path, a, rng):
            sst = field(a.reshape(-1, 3, 4), [-40.1, 0.7, 60.3], [10.1, 100.1, 190.1, 280.1])
            if rng:
                sst = sst.isel(lat=rng.permutation(3), lon=rng.permutation(4)).transpose("lon", "time", "lat")
                sst["lon"] = sst["lon"].copy(data=((sst["lon"].values + 180) % 360 - 180).astype("f4"))
                sst = sst.rename(lat="latitude")
            sst.to_netcdf(path)

        self.check(write, ".nc", "-sample_dims time", n=3)
