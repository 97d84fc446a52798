"""PLINK's .bed, as its specification lays it out, and as plink2 reads it if that is installed."""

import shutil
import subprocess
import unittest

import numpy as np
from columns import standardized
from harness import Case


class Genotypes(Case):
    def write(self, stem, samples=37, variants=50):
        """Returns the counts of the first allele, with NaN for a missing call. The last variant does not vary."""
        codes = self.rng.choice(4, (variants, samples), p=[0.2, 0.05, 0.35, 0.4])
        codes[-1] = 3
        padded = np.pad(codes, ((0, 0), (0, -samples % 4))).reshape(variants, -1, 4)
        (self.dir / f"{stem}.bed").write_bytes(b"\x6c\x1b\x01" + (padded @ [1, 4, 16, 64]).astype("u1").tobytes())
        (self.dir / f"{stem}.fam").write_text("".join(f"f{i} person{i} 0 0 0 -9\n" for i in range(samples)))
        (self.dir / f"{stem}.bim").write_text("".join(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(variants)))
        return np.array([2, np.nan, 1, 0])[codes.T]

    def test_counts_and_scaling(self):
        calls = self.write("a")
        p = np.nanmean(calls, axis=0) / 2
        for n in (1, 3):
            output = self.reads_as("a.bed", np.where(np.isnan(calls), 2 * p, calls), n)
            self.assertIn(f"{np.isnan(calls).sum()} missing calls", output)
            self.reads_as("a.bed -genotype_scale", standardized(calls, p), n)
        self.assertEqual(self.report()["notes"]["row_names"][36], "person36")
        self.assertEqual(self.report()["notes"]["column_names"][49], "rs49")
        self.reads_as("a.bed -genotype_scale -memory 200", standardized(calls, p), 2)
        self.reads_as("a.bed -missing zero -transpose", np.nan_to_num(calls).T)

    def test_further_samples_get_the_frequencies_of_the_model(self):
        p = np.nanmean(self.write("a"), axis=0) / 2
        further = self.write("b", samples=6)
        self.lra("-f a.bed -genotype_scale -lra_rank 3 -o out")
        self.lra("project -model out -f b.bed -o scores.npy", 2)
        self.close(self.load("scores.npy"), standardized(further, p) @ self.load("out/V.npy"))

    def test_iterative_solvers(self):
        calls = self.write("a", 203, 1500)
        s = np.linalg.svd(standardized(calls, np.nanmean(calls, axis=0) / 2), compute_uv=False)
        for n, words in ((1, "krylov -lra_single_precision"), (2, "gram")):
            self.lra(f"-f a.bed -genotype_scale -lra_rank 4 -lra_tol 1e-4 -lra_type {words} -o out", n)
            self.close(self.load("out/s.npy"), s[:4], 1e-4)

    @unittest.skipUnless(shutil.which("plink2"), "plink2 is not installed")
    def test_as_plink2_reads_it(self):
        self.write("a")
        subprocess.run(
            "plink2 --bfile a --export A --threads 1 --memory 700".split(), cwd=self.dir, capture_output=True, check=True
        )
        second_allele = np.genfromtxt(self.dir / "plink2.raw", skip_header=1)[:, 6:]
        self.reads_as("a.bed -missing zero", np.nan_to_num(2 - second_allele))

    def test_bad_files(self):
        self.write("a")
        bed = (self.dir / "a.bed").read_bytes()
        (self.dir / "a.bed").write_bytes(bed[:-1])
        self.refused("-f a.bed", "37 samples", "50 variants", n=2)
        (self.dir / "a.bed").write_bytes(b"\x6c\x1b\x00" + bed[3:])
        self.refused("-f a.bed", "--make-bed")
        (self.dir / "b.bed").write_bytes(bed)
        self.refused("-f b.bed", ".fam file beside it")
