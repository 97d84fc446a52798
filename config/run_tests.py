"""Runs the C tests and tutorials through PETSc's harness, and then the tests of the command."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENOUGH_CORES = 10  # for two tests at a time, on the most processes that any has
Counts = tuple[int, int, int]  # passed, failed, skipped


def generate(petsc: str, arch: str, folder: Path) -> list[Path]:
    """Writes a script for each /*TEST block, beside the program that it runs."""
    places = [
        Path(petsc, "config"),
        Path(petsc, "share/petsc/examples/config"),
        *Path("/usr/share/petsc").glob("*/share/petsc/examples/config"),
    ]
    generator = next((place / "gmakegentest.py" for place in places if (place / "gmakegentest.py").exists()), None)
    if generator is None:
        sys.exit("PETSc's test harness was not found: run `make setup`")
    for old in folder.rglob("run*.sh"):
        old.unlink()
    options = [f"--petsc-dir={petsc}", f"--petsc-arch={arch}", f"--srcdir={ROOT}", f"--testdir={folder}", "--pkg-name=lra"]
    subprocess.run(
        [sys.executable, str(generator), *options, "--pkg-pkgs=tests,tutorials", f"--pkg-dir={ROOT}", "--pkg-arch="],
        check=True,
        cwd=ROOT,
        stdout=subprocess.DEVNULL,  # it warns of the tests in conda environments below the build folder
    )
    return sorted(script for part in ("tests", "tutorials") for script in (folder / part).rglob("run*.sh"))


def program_of(script: Path, folder: Path) -> Path:
    """The path, within the folder, of the program that a script runs."""
    name = re.search(r"^exec=.*?([\w.-]+)'?$", script.read_text(), re.M)
    return script.relative_to(folder).with_name(name[1] if name else script.stem.removeprefix("run"))


def chosen(path: Path, only: str) -> bool:
    return not only or any(word in str(path) for word in only.split())


def since(start: float) -> str:
    return f"({time.monotonic() - start:.0f} s)"


def shorten(output: str) -> str:
    """Keeps the first lines of each list of unfreed memory, which is very long after an error."""
    return re.sub(r"((?:^#.*\[ *\d+\] \d+ bytes.*\n){12})(?:^#.*\[ *\d+\] \d+ bytes.*\n)+", r"\1#\t...\n", output, flags=re.M)


def run_script(script: Path, options: list[str]) -> Counts:
    """A leak shows in the output, so the harness's comparison of that catches it."""
    if "cuda" in script.stem and not Path("/dev/nvidiactl").exists():
        return 0, 0, 1
    start = time.monotonic()
    shutil.rmtree(script.with_suffix(""), ignore_errors=True)
    done = subprocess.run(
        ["bash", str(script), "-t", "600", *options],
        cwd=script.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    lines = done.stdout.splitlines()
    failed = sum(line.startswith("not ok") for line in lines)
    passed = sum(line.strip().startswith("ok diff-") for line in lines)
    skipped = int(not failed and not passed and "SKIP" in done.stdout)
    failed = failed or int(not passed and not skipped)
    print(
        shorten(done.stdout)
        if failed
        else f"{'skipped' if skipped else 'ok'} {script.parent.name}/{script.stem[3:]} {since(start)}",
        flush=True,
    )
    return passed, failed, skipped


def run_module(python: str, module: Path) -> Counts:
    start = time.monotonic()
    done = subprocess.run(
        [python, "-m", "unittest", module.stem],
        cwd=module.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )

    def count(pattern: str) -> int:
        return sum(int(number) for number in re.findall(pattern, "\n".join(done.stdout.splitlines()[-3:])))

    failed, skipped = count(r"(?:failures|errors)=(\d+)") or int(done.returncode != 0), count(r"skipped=(\d+)")
    print(done.stdout if failed else f"ok {module.parent.name}/{module.stem} {since(start)}", flush=True)
    return max(0, count(r"Ran (\d+)") - failed - skipped), failed, skipped


def waits_busily(mpiexec: str) -> bool:
    """MPICH never yields a core, so more processes than cores are a hundred times slower."""
    return "HYDRA" in subprocess.run([*mpiexec.split(), "--version"], capture_output=True, text=True, check=False).stdout


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("build", "library", "petsc", "arch", "mpiexec", "numpy", "only"):
        parser.add_argument(f"--{name}", required=True)
    args = parser.parse_args()
    build = Path(args.build).resolve()
    os.environ.update(
        PETSCMPIEXEC=args.mpiexec,
        MPIEXEC=args.mpiexec,
        LRA=str(build / "bin/lra"),
        LRA_LIBRARY=os.path.abspath(args.library),
        LRA_PETSC=args.petsc,
        OPENBLAS_NUM_THREADS="1",
        BLIS_NUM_THREADS="1",  # which else follows the tests that ask OpenMP for more threads than there are cores
    )
    os.environ.update(
        OMPI_MCA_mpi_yield_when_idle="1",
        OMPI_MCA_hwloc_base_binding_policy="none",
        OMPI_MCA_pml="ob1",
        OMPI_MCA_btl="self,vader",
        OMPI_MCA_odls_base_sigkill_timeout="0",
        OMP_WAIT_POLICY="passive",
    )
    if Path(args.petsc, "conda-meta").is_dir():  # whose OpenBLAS takes its threads from OpenMP
        os.environ["OMP_NUM_THREADS"] = "1"
    # MPI keeps memory to the end, so -malloc_dump finds our leaks. Python and PETSc programs load the sanitizer late, with LRA.
    os.environ.setdefault("ASAN_OPTIONS", "detect_leaks=0:verify_asan_link_order=0")
    folder = build / "check"
    scripts = [script for script in generate(args.petsc, args.arch, folder) if chosen(program_of(script, folder), args.only)]
    modules = [module for module in sorted(ROOT.glob("tests/**/test_*.py")) if chosen(module.relative_to(ROOT), args.only)]
    crowded = waits_busily(args.mpiexec) and usable_cores() < ENOUGH_CORES
    options = ["-n", "2"] if crowded else []
    with ThreadPoolExecutor(1 if crowded else 2) as pool:
        jobs = [pool.submit(run_module, args.numpy, module) for module in modules] + [
            pool.submit(run_script, script, options) for script in scripts
        ]
    passed, failed, skipped = (sum(job.result()[i] for job in jobs) for i in range(3))
    print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
    return int(failed > 0 or not passed)


if __name__ == "__main__":
    sys.exit(main())
