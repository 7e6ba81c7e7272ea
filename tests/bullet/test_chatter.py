import subprocess
import sys

import pytest

from armlab import InputError
from armlab.bullet import chatter
from armlab.bullet.client import Client

# PyBullet prints a warning for a link with no <inertial>. `load` lets the other thread print in mid-capture.
SCRIPT = """
import sys, threading
from armlab.bullet import chatter
from armlab.bullet.client import Client

chatter._IS_GNU &= {is_gnu}
URDF = '<robot name="bare"><link name="link"/></robot>'
client = Client()
client.load(URDF)
turn, load_urdf = threading.Barrier(2), client.loadURDF

def count():
    for n in range(5):
        turn.wait()
        print("<line>", n, flush=True)
        print("<line>", n, file=sys.stderr)
        turn.wait()

def load(*arguments, **keys):
    turn.wait()
    turn.wait()
    return load_urdf(*arguments, **keys)

print("<alone>", flush=True)
client.loadURDF = load
threading.Thread(target=count).start()
for _ in range(5):
    client.load(URDF)
"""


@pytest.mark.parametrize("is_gnu", [True, False])
def test_what_another_thread_prints_during_a_load_arrives_in_order(is_gnu):
    command = [sys.executable, "-c", SCRIPT.format(is_gnu=is_gnu)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    lines = "".join(f"<line> {n}\n" for n in range(5))
    assert done.stderr == lines
    assert done.stdout.startswith("<alone>\n")
    assert [part[:2] for part in done.stdout.split("<line>")[1:]] == [f" {n}" for n in range(5)]
    if is_gnu and chatter._IS_GNU:
        assert done.stdout == f"<alone>\n{lines}"


@pytest.mark.skipif(not chatter._IS_GNU, reason="elsewhere nothing is caught while the test runner has threads")
def test_what_pybullet_says_of_a_bad_model_is_in_the_error_and_not_in_the_output(capfd):
    client = Client()
    client.load('<robot name="bare"><link name="link"/></robot>')
    with pytest.raises(InputError, match="No links found") as error:
        client.load('<robot name="empty"/>')
    client.close()
    assert "inertial" not in str(error.value)
    assert capfd.readouterr() == ("", "")
