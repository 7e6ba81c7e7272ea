"""A Dask scheduler and workers of the test's own, on loopback."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

from support import until


@contextlib.contextmanager
def _dask(*arguments):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def scheduler():
    """The process and its address."""
    file = Path("scheduler.json")
    with _dask("scheduler", "--port", "0", "--scheduler-file", file) as process:
        until(lambda: file.exists() and file.read_text().endswith("}"))
        yield process, json.loads(file.read_text())["address"]


def worker(address):
    return _dask("worker", address, "--nthreads", "1", "--no-nanny")
