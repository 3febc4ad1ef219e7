"""``python -m bench.check_gpu [FOLDER]``: every check and benchmark that needs a GPU.

It runs from a clone, in the Python that is there, and installs nothing. It needs CuPy, pytest, the
package's own dependencies and a C++ compiler. Each step leaves its output in a new folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
BUILD_SCRIPT = ROOT / "hag_gpu/backends/host/build.py"
PYTHON = [sys.executable, "-m"]
MAX_TEST_PROCESSES = 8
MAX_DEMO_SECONDS = 25
SANITIZERS = "memcheck", "racecheck"
# It runs every kernel, and leaves the comparing to the doctor.
EVERY_KERNEL = """
from hag_gpu import backends
from hag_gpu.cli import doctor_checks
for check in doctor_checks.CHECKS.values():
    check(backends.get_backend("cuda"))
"""


class Outcome(NamedTuple):
    step: str
    verdict: str
    seconds: float = 0.0


class Steps:
    """Runs commands on the clone's code, with a cache of compiled kernels that starts empty."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        path = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
        self.environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(path),
            "PYTHONUNBUFFERED": "1",
            "CUPY_CACHE_DIR": str(scratch / "kernels"),
            "CUDA_CACHE_PATH": str(scratch / "driver"),  # NVRTC keeps a cache of its own there
        }

    def run(self, step: str, command: list[str], **settings: str) -> Outcome:
        start = time.perf_counter()
        with (self.folder / f"{step}.txt").open("w") as log:
            options = {"cwd": ROOT, "env": self.environment | settings, "stderr": subprocess.STDOUT}
            status = subprocess.run(command, stdout=log, **options).returncode
        outcome = Outcome(step, "FAILED" if status else "ok", time.perf_counter() - start)
        print(f"{step}: {outcome.verdict}", flush=True)
        return outcome

    def first_demo(self) -> Outcome:
        outcome = self.run("demo", [*PYTHON, "hag_gpu", "demo", "--backend", "cuda"])
        is_slow = outcome.verdict == "ok" and outcome.seconds > MAX_DEMO_SECONDS
        return outcome._replace(verdict=f"MISSED {MAX_DEMO_SECONDS} s") if is_slow else outcome

    def tests(self) -> Outcome:
        processes = min(MAX_TEST_PROCESSES, os.cpu_count() or 1)
        parallel = ["-n", str(processes), "--dist", "worksteal"] if find_spec("xdist") else []
        command = [*PYTHON, "pytest", "--gpu", "-m", "cuda", "-q", "-rsfE", *parallel]
        return self.run("tests", command, OPENBLAS_NUM_THREADS="1")

    def sanitizer(self, tool: str) -> Outcome:
        if not shutil.which("compute-sanitizer"):
            return Outcome(tool, "skipped: compute-sanitizer is not on the PATH")
        command = ["compute-sanitizer", "--tool", tool, "--error-exitcode", "1"]
        if tool == "racecheck":  # it warns of CuPy's own scan, whose warps share memory unfenced
            command += ["--kernel-name-exclude", "kernel_substring=cupy_"]
        # Inside CuPy's pool, an access beyond an array would go unseen.
        unpooled = "import cupy; cupy.cuda.set_allocator(None)\n"
        unpooled += "from hag_gpu.backends.device_memory import DeviceMemory\n"
        unpooled += "DeviceMemory.is_unpooled = lambda self: False"
        return self.run(tool, [*command, sys.executable, "-c", unpooled + EVERY_KERNEL])


def check(folder: Path, scratch: Path) -> list[Outcome]:
    """What is timed runs alone."""
    steps = Steps(folder, scratch)
    if "HAG_HOST_LIBRARY" not in os.environ:
        print("Building the cpu backend.", flush=True)
        subprocess.run([sys.executable, BUILD_SCRIPT, scratch / "host.so"], check=True)
        steps.environment["HAG_HOST_LIBRARY"] = str(scratch / "host.so")
    outcomes = [steps.first_demo()]
    if outcomes[0].verdict == "FAILED":  # so there is no working GPU to go on with
        print((folder / "demo.txt").read_text())
        return outcomes
    outcomes.append(steps.run("doctor", [*PYTHON, "hag_gpu", "doctor", "--backend", "cuda"]))
    with ThreadPoolExecutor() as pool:
        sanitized = pool.map(steps.sanitizer, SANITIZERS)
        outcomes += [steps.tests(), *sanitized]
    outcomes.append(steps.run("benchmarks", [*PYTHON, "bench", "gpu"]))
    print((folder / "benchmarks.txt").read_text())
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.check_gpu", description=__doc__)
    usual = ROOT / "build" / time.strftime("gpu-%Y%m%d-%H%M%S")
    parser.add_argument("folder", nargs="?", type=Path, default=usual, help="a new or empty one")
    folder, start = parser.parse_args().folder, time.perf_counter()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        parser.error(f"{folder} is in use. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="hag-") as scratch:
        try:
            outcomes = check(folder, Path(scratch))
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Cannot go on ({error}). It needs a C++17 compiler, as c++ or in CXX.")
    lines = [f"{step:<12}{seconds:5.0f} s  {verdict}" for step, verdict, seconds in outcomes]
    summary = "\n".join([*lines, f"{'in all':<12}{time.perf_counter() - start:5.0f} s\n"])
    (folder / "summary.txt").write_text(summary)
    print(f"{summary}The output of each step is in {folder}.")
    sys.exit(any(x.verdict.startswith(("FAILED", "MISSED")) for x in outcomes))


if __name__ == "__main__":
    main()
