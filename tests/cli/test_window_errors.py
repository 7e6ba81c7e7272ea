"""How the window shortens an error."""

import pytest

from armlab.cli.window_loop import error_lines


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        ("week 1/cell.yaml:3:5: use m/s: not km/h", "cell.yaml:3:5: use m/s: not km/h"),
        (r"C:\week1\cell.yaml:3:5: a/b.yaml:1:1: bad", "cell.yaml:3:5: a/b.yaml:1:1: bad"),
        ("the folder class/ holds no .yaml file", "the folder class/ holds no .yaml file"),
        ("cannot read a/b.urdf: a/b.urdf:1:2: bad", "cannot read a/b.urdf: a/b.urdf:1:2: bad"),
    ],
)
def test_only_the_folder_of_a_location_is_left_out(error, shown):
    assert error_lines(error)[1:] == [shown]
