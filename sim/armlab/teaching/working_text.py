"""Workings as text."""

from __future__ import annotations

from armlab.program.record_text import matrix_lines, pose_text
from armlab.teaching.working import Working
from armlab.terminal import say
from armlab.units import Units, figures


def side(working: Working) -> str:
    return "left" if working.from_left else "right"


def show_working(working: Working, units: Units) -> None:
    say()
    say((working.title, "bold"))
    rule = "T = F T" if working.from_left else "T = T F"
    say(f"Each factor F multiplies from the {side(working)}, {rule}, because {working.why}.")
    product = working.start
    if product == product.identity():
        say(f"T = {working.name} starts as the identity.")
    else:
        say(f"T = {working.name} starts as")
        for line in matrix_lines(product.matrix, units):
            say(f"     {line}")
    for count, (term, product) in enumerate(zip(working.terms, working.products(), strict=True), 1):
        say()
        if term.note:
            say((f"  Note: {term.note}.", "dim"))
        say((f"  {count}. {term.label}", "cyan"), f": from the {side(working)}")
        factor, running = matrix_lines(term.matrix.matrix, units), matrix_lines(product.matrix, units)
        for row, (left, right) in enumerate(zip(factor, running, strict=True)):
            say(f"     {'F =' if row == 1 else '   '} {left}    {'T =' if row == 1 else '   '} {right}")
    say()
    say((f"  {working.name}: {pose_text(product, units)}", "bold"))
    for name, point in working.points.items():
        own, moved = (figures(position / units.size("length")) for position in (point, product.apply(point)))
        say((f"  T {name} = T {own} = {moved} {units.length}", "bold"))
