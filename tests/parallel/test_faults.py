"""Clients and clusters that die, with real processes on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

import hag_gpu as hag
from tests.helpers import files_in, finish, patched_hag, start, wait_until

HAG = patched_hag(
    "generation.chunks.PAIRS_PER_CHUNK = 4000",
    "parallel.cluster.POLL_SECONDS = 0.2",
    "parallel.cluster.MAX_SECONDS_WITHOUT_WORKERS = 1",
)
GENERATE = "generate --preset typical --b0 10 --b1 4 --method direct --seed 1"
# A worker whose first file waits, half made, for as long as the gate is shut.
GATE = """
import os, time, hag_gpu.storage.staging as staging
def dask_setup(worker):
    encode, stage = staging.File.encode, staging.Staging.stage
    def gated(file, local):
        open("waiting", "w").close()
        while os.path.exists("shut"):
            time.sleep(0.01)
        return encode(file, local)
    def noted(*arguments):
        try:
            return stage(*arguments)
        finally:
            open("passed", "w").close()
    staging.File.encode, staging.Staging.stage = gated, noted
"""


@pytest.fixture
def cluster(cpu, tmp_path):
    """The scheduler, its worker, and the option that names it."""
    (tmp_path / "gate.py").write_text(GATE)
    (tmp_path / "shut").touch()
    with ExitStack() as stack:

        def dask(command):
            common = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
            common += " --scheduler-file found.json"
            arguments = [sys.executable, "-m", "dask", *f"{command} {common}".split()]
            process = subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler --port 0")
        worker = dask("worker --no-nanny --nthreads 1 --preload gate.py --local-directory .")
        found = tmp_path / "found.json"
        wait_until(lambda: found.exists() and found.read_text().endswith("}"))
        yield scheduler, worker, f"--scheduler={json.loads(found.read_text())['address']}"


@pytest.mark.parametrize("batch", ["", "--replicates 2", "--replicates 2 --packed"])
@pytest.mark.slow
def test_a_task_that_outlives_its_client_cannot_touch_the_next_run(cluster, tmp_path, batch):
    out, command = tmp_path / "g", f"{GENERATE} {batch}".split()
    client = start(HAG, *command, "--out", out, cluster[-1])
    wait_until((tmp_path / "waiting").exists)
    client.kill()
    finish(client)
    assert finish(start(HAG, *command, "--out", out, "--force", "--seed", 2))[1] == 0
    second = files_in(out)
    os.remove(tmp_path / "shut")
    wait_until((tmp_path / "passed").exists)
    assert files_in(out) == second


@pytest.mark.parametrize(("victim", "cause"), [(0, "has gone away"), (1, "no workers for")])
@pytest.mark.slow
def test_a_cluster_that_goes_away_is_one_clear_error(cluster, tmp_path, victim, cause):
    client = start(HAG, *GENERATE.split(), "--out", tmp_path / "g", cluster[-1])
    wait_until((tmp_path / "waiting").exists)
    cluster[victim].kill()
    message, status = finish(client)
    assert (status, "Traceback" in message) == (2, False)
    assert cause in message.splitlines()[-1]
    assert message.endswith("add --resume to go on.\n")
    with pytest.raises(hag.InputError, match="incomplete"):
        hag.read_graph(tmp_path / "g")
