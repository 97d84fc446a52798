"""Runs the command as a user would, in a folder of its own."""

import json
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

LRA = os.environ["LRA"]
VERSION = subprocess.run([LRA, "--version"], capture_output=True, text=True, check=True).stdout
COMPLEX = "complex" in VERSION
TOL = 1e-4 if "real scalars of 32" in VERSION else 1e-10


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.dir = Path(folder.name)
        self.rng = np.random.default_rng(1)

    def run_lra(self, words, n=1, env=None, **options):
        launcher = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(n)] if n > 1 else []
        environment = {**os.environ, **(env or {})}
        command = [*launcher, LRA, *shlex.split(words)]
        return subprocess.run(
            command,
            cwd=self.dir,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=300,
            check=False,
            **options,
        )

    def skip_without_library(self, done):
        if "built without" in done.stderr:
            self.skipTest(done.stderr)

    def lra(self, words, n=1):
        done = self.run_lra(words + " -malloc_dump", n)
        self.skip_without_library(done)
        self.assertEqual((done.returncode, done.stderr), (0, ""), words)
        self.assertNotRegex(done.stdout, r"\[ *\d+\] *\d+ bytes")
        return done.stdout

    def refused(self, words, *parts, n=1):
        done = self.run_lra(words + ("" if " -o " in words else " -o never"), n)
        self.skip_without_library(done)
        lines = [line for line in done.stderr.splitlines() if line.startswith("lra: ")]
        self.assertEqual((done.returncode, len(lines)), (1, 1), words + done.stderr)
        self.assertNotIn("PETSC ERROR", done.stderr)
        for part in parts:
            self.assertIn(part, lines[0])
        self.assertEqual([*self.dir.glob("never"), *self.dir.glob(".*partial*")], [])

    def load(self, name):
        return np.load(self.dir / name)

    def report(self, folder="out"):
        return json.loads((self.dir / folder / "report.json").read_text(encoding="utf-8"))

    def product(self, folder="out"):
        return self.load(f"{folder}/U.npy") * self.load(f"{folder}/s.npy") @ self.load(f"{folder}/V.npy").conj().T

    def close(self, found, expected, tol=TOL, what=""):
        self.assertEqual(np.shape(found), np.shape(expected), what)
        self.assertLessEqual(np.linalg.norm(np.subtract(found, expected)), tol * np.linalg.norm(expected), what)

    def reads_as(self, words, expected, n=1):
        """The result at full rank gives the matrix back, entry by entry."""
        output = self.lra(f"-f {words} -lra_rank 1000 -o out", n)
        self.close(self.product(), np.asarray(expected, dtype=complex), what=words)
        return output
