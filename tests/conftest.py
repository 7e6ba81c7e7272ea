import gc
import os
import shutil
import signal
import subprocess
import sys
import textwrap

import pytest

from armlab.kinematics import kernel
from references import unavailable

# The commands that the tests start would otherwise compile armlab anew each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The tests already use every core, which idle BLAS threads would spin on.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    # Python would go through all that was imported again and again, in search of garbage.
    gc.freeze()


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into an empty folder, which is the current one, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="scene.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return name

    return write


@pytest.fixture(params=["native", "numpy"])
def either_kernel(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(kernel, "_native", None)
    elif kernel._native is None:
        unavailable("the C kernel is not built")


@pytest.fixture
def without_viser(monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)


@pytest.fixture
def display(monkeypatch):
    """A virtual X display of the test's own."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        unavailable("Xvfb and xdotool are not installed")
    ready, tell = os.pipe()
    command = ["Xvfb", "-displayfd", str(tell), "-screen", "0", "1024x720x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, pass_fds=[tell], stderr=subprocess.DEVNULL) as server:
        os.close(tell)
        with os.fdopen(ready) as answer:
            monkeypatch.setenv("DISPLAY", f":{answer.readline().strip()}")
        yield server
        server.terminate()


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell starts a background job with Ctrl-C ignored, and the commands that tests interrupt would inherit that."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
