"""An error in IPython, which Jupyter runs too."""

import subprocess
import sys

import pytest

SHELL = """
import sys
from IPython.core.interactiveshell import InteractiveShell

shell = InteractiveShell.instance(colors="nocolor")
shell.run_cell("from armlab import Scene\\nscene = Scene()\\narm = scene.add_robot('arm', 'planar_2r')", store_history=True)
shell.run_cell(sys.argv[1], store_history=True)
"""


def shown(cell, folder):
    command = [
        sys.executable,
        "-c",
        SHELL.replace("import sys", f"import os, sys; os.environ['IPYTHONDIR'] = {str(folder)!r}"),
        cell,
    ]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def test_an_error_shows_the_lines_of_the_user_and_the_message_alone(tmp_path):
    *frames, message = shown("def reach():\n    arm.move_line([9, 0, 0])\n\nscene.repeat(2, reach)", tmp_path)
    assert frames == [
        "Cell In[2], line 4",
        "    scene.repeat(2, reach)",
        "Cell In[2], line 2, in reach",
        "    arm.move_line([9, 0, 0])",
    ]
    assert message.startswith("MotionError: the move cannot be made")


@pytest.mark.parametrize(
    "cell", ["scene.add_body('c', mas=1, colr='red')", "scene.robots['leg']", "scene.wait('\\x1b[2J')"]
)
def test_an_error_has_its_public_name_and_no_control_code(tmp_path, cell):
    lines = shown(cell, tmp_path)
    assert lines[:2] == ["Cell In[2], line 1", f"    {cell}"]
    assert lines[2].startswith("InputError: ")
    assert "\x1b" not in "".join(lines)


def test_an_error_of_the_users_own_keeps_its_whole_traceback(tmp_path):
    assert "Traceback" in "".join(shown("scene.repeat(1, lambda: 1 / 0)", tmp_path))
