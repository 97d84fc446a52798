"""Several .bed files, and models of them: variants are matched by name and alleles, and checked against PLINK itself."""

import gzip
import shutil
import subprocess
import unittest

import numpy as np
from columns import standardized, write_bed
from harness import TOL, Case


class Cohorts(Case):
    def draw(self, samples, variants=30, missing=0.05):
        calls = self.rng.binomial(2, self.rng.uniform(0.2, 0.8, variants), (samples, variants)).astype(float)
        return np.where(self.rng.random(calls.shape) < missing, np.nan, calls)

    def plink(self, words):
        subprocess.run([*words.split(), "--threads", "1", "--memory", "700"], cwd=self.dir, capture_output=True, check=True)

    def test_a_list_is_one_file(self):
        parts = [self.draw(samples) for samples in (13, 6, 1, 9)]
        for i, calls in enumerate(parts):
            write_bed(self.dir / f"c{i}", calls, *((self.rng.permutation(30), self.rng.random(30) < 0.5) if i else ()))
        (self.dir / "c1.bed").write_bytes(gzip.compress((self.dir / "c1.bed").read_bytes()))
        calls = np.concatenate(parts)
        p = np.nanmean(calls, axis=0) / 2
        whole = standardized(calls, p)
        self.reads_as("c?.bed -genotype_scale -memory 100", whole, 3)
        self.lra("project -model out -f c3.bed -o scores.npy")
        self.close(self.load("scores.npy"), whole[-9:] @ self.load("out/V.npy"))
        self.lra("-f c?.bed -genotype_scale -lra_rank 29 -lra_checkpoint saved -o out")
        self.close(self.load("out/s.npy"), np.linalg.svd(whole)[1], 10 * TOL)
        for i, variants in enumerate(np.split(np.arange(30), [4, 19])):
            write_bed(self.dir / f"chr{i}", calls, variants)
        self.reads_as("chr?.bed -side_by_side -genotype_scale -columns rs20,3-6", whole[:, [20, 2, 3, 4, 5]], 3)

    def test_alleles(self):
        """A variant without a name goes by its locus, one of two with the same name by its alleles, and 0 is an unseen allele."""
        bim = [("1", ".", "A", "G"), ("1", ".", "A", "G"), ("1", "rs1", "A", "G"), ("1", "rs1", "T", "G"), ("1", "rs2", "A", "G")]
        a, b = self.draw(20, 5), self.draw(4, 5)
        b[:, 4] = 0
        write_bed(self.dir / "a", a, bim=bim)
        write_bed(self.dir / "b", b, [4, 3, 2, 1, 0], np.ones(5, bool), [*bim[:4], ("1", "rs2", "0", "G")])
        self.lra("-f a.bed -o out")
        self.lra("project -model out -f b.bed -o scores.npy")
        self.close(self.load("scores.npy"), np.where(np.isnan(b), np.nanmean(a, axis=0), b) @ self.load("out/V.npy"))
        write_bed(self.dir / "b", b, bim=[*bim[:4], ("1", "rs2", "T", "C")])
        self.refused("project -model out -f b.bed", "b.bed has the alleles T/C for variant 'rs2', but the model has A/G", n=3)
        write_bed(self.dir / "b", b, range(4), bim=bim)
        self.refused("-f a.bed,b.bed", "b.bed", "lacks variant 'rs2'")

    def test_only_autosomes_are_standardized(self):
        calls = self.draw(12, 8)
        for chromosomes, kept in (("1 chr22 chrX 23 Y XY 26 chrM", [0, 1, 5]), ("1 23 24 26 29 X Y MT", [0, 1, 2, 3, 4])):
            write_bed(self.dir / "a", calls, bim=[(c, f"rs{j}", "A", "G") for j, c in enumerate(chromosomes.split())])
            output = self.reads_as("a.bed -genotype_scale", standardized(calls, np.nanmean(calls, axis=0) / 2)[:, kept])
            self.assertIn(f"left out {8 - len(kept)} of 8 variants", output)
        self.lra("project -model out -f a.bed -o scores.npy")
        self.close(self.load("scores.npy"), self.load("out/U.npy") * self.load("out/s.npy"))

    @unittest.skipUnless(shutil.which("plink1.9") and shutil.which("plink2"), "PLINK is not installed")
    def test_against_plink(self):
        chromosomes = ["0"] * 2 + ["1"] * 12 + ["22"] * 8 + ["X", "X", "Y", "XY", "XY", "MT", "MT", "MT"]
        bim = [(c, f"rs{j}", "A", "G") for j, c in enumerate(chromosomes)]
        for n, missing, command in (
            (1, 0, "plink1.9 --bfile a --make-rel square bin"),
            (3, 0.05, "plink2 --bfile a --make-rel meanimpute square bin"),
        ):
            write_bed(self.dir / "a", self.draw(60, missing=missing), bim=bim)
            self.plink(command + " --out grm")
            self.lra("-f a.bed -genotype_scale -lra_rank 30 -o out", n)
            scores = self.load("out/U.npy") * self.load("out/s.npy")
            relationships = scores @ scores.conj().T / len(self.load("out/V.npy"))
            self.close(relationships, np.fromfile(self.dir / "grm.rel.bin").reshape(60, 60), max(TOL, 1e-6), command)
        self.plink("plink1.9 --bfile a --make-bed --out minor")
        self.assertIn("G\tA", (self.dir / "minor.bim").read_text())
        self.lra("project -model out -f minor.bed -o scores.npy", 3)
        self.close(self.load("scores.npy"), scores)
