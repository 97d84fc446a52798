"""The command under limits on its address space, in batch jobs, and with the user's settings of threads."""

import re
import resource
import subprocess

import numpy as np
from harness import LRA, Case

MB = 10**6


class Limits(Case):
    def limited(self, words, megabytes, kind=resource.RLIMIT_AS, env=None):
        """A process that spins is ended by the limit on its processor time."""

        def limit():
            resource.setrlimit(kind, (megabytes * MB,) * 2)
            resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

        return self.run_lra(words, env=env, preexec_fn=limit)

    def test_each_limit_gives_the_result_or_names_the_memory_that_is_needed(self):
        if "libasan" in subprocess.run(["ldd", LRA], capture_output=True, text=True, check=True).stdout:
            self.skipTest("the sanitizer maps terabytes")
        A = (self.rng.standard_normal((6000, 500)) / np.arange(1, 501)).astype(np.float32)
        np.save(self.dir / "a.npy", A)
        expected = np.linalg.svd(A.astype(float), compute_uv=False)[:3]
        for kind, env in ((resource.RLIMIT_AS, {}), (resource.RLIMIT_DATA, {"OMP_NUM_THREADS": "64", "OMP_STACKSIZE": "1G"})):
            megabytes, refusals = 50, 0
            while (done := self.limited("-f a.npy -lra_rank 3 -lra_type krylov -o out", megabytes, kind, env)).returncode:
                self.assertIn(done.returncode, (1, 127), f"{megabytes} MB: {done.stderr}")  # the loader gives 127
                if done.returncode == 1:
                    self.assertRegex(done.stderr, rf"lra: .*needs .*limit (is|of) {megabytes} MB")
                    refusals += 1
                needed = re.search(r"at least (\d+) MB", done.stderr)
                megabytes = max(int(needed[1]), megabytes + 1) if needed else megabytes + 50
            self.assertGreater(refusals, 0)
            self.close(self.load("out/s.npy"), expected, 1e-4)

    def test_a_step_of_slurm_without_pmix_runs_alone(self):
        env = {"SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
        self.assertIn("singular values", self.run_lra("-gallery power -gallery_size 300,200", env=env).stdout)

    def test_the_threads_of_blas_are_those_of_the_option(self):
        output = self.run_lra("-gallery power -gallery_size 300,200 -lra_blas_threads 3 -info").stdout
        self.assertLessEqual(set(re.findall(r"BLAS gets (\d+) threads", output)), {"3"})
        self.assertIn("singular values", output)
