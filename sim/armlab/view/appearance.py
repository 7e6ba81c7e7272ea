"""How things look in a picture: the colours of their shapes, and the sizes and texts of their labels."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from armlab.bullet.graphics.display_list import Label
from armlab.geometry.shapes import Color, Mesh, Shape
from armlab.view.anchor import Anchor
from armlab.world.state import WORLD
from armlab.world.world import World

_BODY_COLORS = ((0.55, 0.72, 0.92), (0.96, 0.76, 0.42), (0.60, 0.82, 0.62), (0.85, 0.62, 0.78))
_LINK_COLOR: Color = (0.74, 0.78, 0.85, 1)
# Where bodies are the subject, they let their axes and points show through.
_OPACITY_WITHOUT_ROBOT = 0.55

# The lengths of axes, as fractions of the scene's radius.
_WORLD_AXES_WITH_ROBOT = 0.3
_WORLD_AXES_WITHOUT_ROBOT = 0.55
_AXES_WITH_ROBOT = 0.2
_AXES_WITHOUT_ROBOT = 0.38

# When more frames than this have axes at one time, the axes lose their letters and are scaled down.
MAX_LETTERED_FRAMES = 4
_MANY_AXES_SCALE = 0.6

_color_numbers: WeakKeyDictionary[World, dict[str, int]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Style:
    """The facts about a scene on which the look of all its things depends.

    Once one of them is true it stays true, since the look would otherwise flicker as things come and go.
    """

    has_robot: bool = False
    has_many_axes: bool = False
    has_points_on_several_things: bool = False


def color_number(world: World, thing: str) -> int:
    """Number a world's things in the order in which they are first drawn, so that each has one colour everywhere."""
    numbers = _color_numbers.setdefault(world, {})
    return numbers.setdefault(thing, len(numbers))


def shape_color(shape: Shape, anchor: Anchor, color_number: int, style: Style) -> Color | None:
    """Choose the colour of a shape. None means that a mesh keeps the colours of its file.

    `color_number` is that of the shape's thing. It picks a default colour for a body that has none.
    """
    if shape.color:
        return shape.color
    if anchor.color:
        return anchor.color
    if isinstance(shape.geometry, Mesh):
        return None
    if anchor.of_arm:
        return _LINK_COLOR
    red, green, blue = _BODY_COLORS[color_number % len(_BODY_COLORS)]
    opacity = 1.0 if style.has_robot else _OPACITY_WITHOUT_ROBOT
    return red, green, blue, opacity


def point_label(anchor: Anchor, style: Style) -> Label:
    """Make the dot and the name of a point. The name includes its thing's only if several things have points."""
    if style.has_points_on_several_things:
        return Label(anchor.number, str(anchor.frame))
    return Label(anchor.number, str(anchor.frame.link))


def axes_label(anchor: Anchor, name: str, scene_radius: float, style: Style) -> Label:
    """Make the axes and the name of a frame, in a size that suits a scene of this radius in metres."""
    if anchor.frame == WORLD:
        fraction = _WORLD_AXES_WITH_ROBOT if style.has_robot else _WORLD_AXES_WITHOUT_ROBOT
        return Label(anchor.number, name, scene_radius * fraction, lettered=True)
    fraction = _AXES_WITH_ROBOT if style.has_robot else _AXES_WITHOUT_ROBOT
    length = scene_radius * fraction
    if style.has_many_axes:
        return Label(anchor.number, name, _MANY_AXES_SCALE * length)
    return Label(anchor.number, name, length, lettered=True)
