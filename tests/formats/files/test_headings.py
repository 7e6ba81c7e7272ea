"""The ways in which people write a unit into the heading of a column."""

import pytest
from numpy.testing import assert_allclose

from armlab import load_robot
from armlab.formats.files.headings import read_heading


def read(text, names=("x",), **options):
    return read_heading(text, lambda name: name if name in names else None, **options)


@pytest.mark.parametrize("text", ["x (mm)", "x[mm]", "x (in mm)", "x in mm", "x_mm", "x / mm", "x mm"])
def test_a_unit_may_follow_the_name_in_brackets_or_without_them(text):
    assert read(text) == ("x", "mm")


def test_a_heading_that_is_a_name_states_no_unit():
    assert read("x_mm", ["x", "x_mm"]) == ("x_mm", None)
    assert read("x_mm (cm)", ["x", "x_mm"]) == ("x_mm", "cm")


def test_a_name_is_not_split_inside_a_word():
    assert read("xmm") is None
    assert read("spin deg", ["sp", "spin"]) == ("spin", "deg")


def test_a_word_that_is_no_unit_needs_brackets_unless_any_word_is_taken():
    assert read("x_comment") is None
    assert read("x (comment)") == read("x_comment", any_word=True) == ("x", "comment")


def test_a_compound_unit_is_read_only_where_it_is_allowed():
    assert read("x (m/s)") is None
    assert read("x (m/s)", compound_units=True) == ("x", "m/s")


def test_a_dh_table_tells_a_subscript_from_a_unit(write):
    write("theta_i;d_mm;a(i) [cm]\nq;300;40\n", "table.csv")
    robot = load_robot(write("dh: {convention: standard, rows: table.csv}", "robot.yaml"))
    assert_allclose(robot.fk([0.0]).position, [0.4, 0, 0.3], atol=1e-12)
