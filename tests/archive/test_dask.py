import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

DASK = Path(sys.executable).with_name("dask")
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(port):
    address = f"tcp://127.0.0.1:{port}"
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    with ExitStack() as stack:
        processes = []
        for command in commands:
            processes.append(
                stack.enter_context(subprocess.Popen([DASK, *command, *ON_LOOPBACK], stderr=subprocess.DEVNULL))
            )
            stack.callback(processes[-1].kill)
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, 60)
        yield address, processes[1:]


def test_a_cluster_gives_the_rows_of_one_pass_though_a_worker_is_killed(program, cluster, site, ring, is_as_one_pass):
    (address, workers), folder = cluster, ring(site, 8)
    with subprocess.Popen([program, "export", folder, "-w", "out/", "--scheduler", address]) as process:
        while not list(Path("out").glob("*.parquet")) and process.poll() is None:
            time.sleep(0.01)
        workers[0].kill()
        assert len(list(Path("out").glob("*.parquet"))) < 8
    assert (process.returncode, is_as_one_pass(folder)) == (0, True)
