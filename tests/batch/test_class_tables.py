from pathlib import Path

import pytest

from armlab.batch.class_tables import rows_by_student


@pytest.mark.parametrize(
    ("header", "names", "parameters", "cells"),
    [
        pytest.param("x_mm,Y in deg", ["x", "y"], [], {"x": "1 mm", "y": "2 deg"}, id="as in a toolpath"),
        pytest.param("x (m/s),y [N m]", ["x", "y"], [], {"x": "1 m/s", "y": "2 N m"}, id="compound units"),
        pytest.param("x_mm,y", ["x", "x_mm"], [], {"x_mm": "1"}, id="an answer has that very name"),
        pytest.param("x_mm,y", ["x", "y"], ["x", "y", "x_mm"], {"y": "2"}, id="a given has that very name"),
        pytest.param("x_mm,x", ["x"], [], {"x": "2"}, id="another column is for x"),
        pytest.param("x_comment,student id", ["x"], [], {}, id="words that are no units"),
    ],
)
def test_a_heading_states_a_unit_unless_it_names_something_else(write, header, names, parameters, cells):
    path = Path(write(f"student,{header}\nann,1,2", "answers.csv"))
    assert rows_by_student(path, names, print, strict=False, parameters=parameters) == {"ann": cells}
