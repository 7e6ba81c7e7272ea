"""The signed distance between two convex solids, by GJK and EPA. The C kernel has the same algorithms.

The problem. Two convex sets A and B have the Minkowski difference D = {a - b: a in A, b in B}, which is convex too.

- If A and B are apart, the origin is outside D, and their distance is the distance from the origin to D.
  The Gilbert-Johnson-Keerthi algorithm (GJK) finds it.
- If they overlap, the origin is inside D. The penetration depth, which is the length of the shortest translation that
  separates them, is the distance from the origin to the boundary of D. The expanding polytope algorithm (EPA) finds it.

The signed distance is the distance in the first case, and minus the depth in the second. All lengths are in metres.

Symbols. D is never built. Both algorithms need only its support function s(d), which gives the point of D that is
farthest along a direction d. It follows from those of the two sets: s(d) = s_A(d) - s_B(-d).
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from armlab.geometry.solid import Kind, Solid
from armlab.spatial.arrays import Array
from armlab.spatial.vectors import cross, norm

# A search ends when its lower and upper bounds are this close, in metres.
PRECISION = 1e-10
_MAX_GJK_ITERATIONS = 128
_MAX_EPA_VERTICES = 128
# If GJK ends this near to the origin, in metres, and has not proved that the sets are apart, EPA is asked.
_CONTACT_THRESHOLD = 1e-6
# A point must be this far in front of a face, in metres, to see it.
_VISIBILITY_THRESHOLD = 1e-3 * PRECISION
# Both searches start along this unit vector, which is parallel to no edge or face of an upright box.
_FIRST_DIRECTION = np.array([0.36, 0.48, 0.8])

# A support function: it takes a direction, and gives the point of a convex set that is farthest along it.
Support = Callable[[Array], Array]
# A face of a polytope: the numbers of its three vertices, in rising order.
_Face = tuple[int, ...]


def support_of_points(points: Array) -> Support:
    """The support function of the convex hull of `points`, (N, 3)."""
    return lambda direction: points[(points @ direction).argmax()]


def support_of(solid: Solid, pose: Array) -> Support:
    """The support function of a convex solid at a 4x4 `pose`. It is that of the core, without `solid.radius`."""
    R = pose[:3, :3]
    origin = pose[:3, 3]
    if solid.mesh:
        return support_of_points(solid.mesh.corners @ R.T + origin)

    def support(direction: Array) -> Array:
        local_direction = direction @ R
        local_point = np.copysign(solid.half, local_direction)
        if solid.kind == Kind.CYLINDER:
            radial_length = math.hypot(local_direction[0], local_direction[1])
            if radial_length:
                local_point[:2] = solid.half[0] * local_direction[:2] / radial_length
            else:
                local_point[:2] = 0.0
        point: Array = R @ local_point + origin
        return point

    return support


def convex_distance(support_a: Support, support_b: Support, lower: float, upper: float) -> float:
    """The signed distance between two convex sets, by GJK, and by EPA if they overlap.

    The result is exact if it lies between `lower` and `upper`. Otherwise the search ends early, and the result is only
    sure to be on the same side of that range as the true distance.

    GJK keeps a simplex (a point, a segment, a triangle or a tetrahedron) whose vertices are points of D.

    - v is the point of the simplex that is nearest the origin. It is in D, so |v| is an upper bound on the distance.
    - w = s(-v) is the point of D that reaches farthest towards the origin. All of D lies behind the plane through w
      with the normal v, so w . v / |v| is a lower bound.

    Each iteration adds w to the simplex, and drops the vertices that the new v does not need, until the bounds meet.
    """

    def support(direction: Array) -> Array:
        return support_a(direction) - support_b(-direction)

    v = support(_FIRST_DIRECTION)
    simplex = v[None]
    lower_bound = -math.inf
    for _ in range(_MAX_GJK_ITERATIONS):
        distance = norm(v)
        if distance <= PRECISION or distance < lower:
            break
        w = support(-v)
        lower_bound = max(lower_bound, float(w @ v) / distance)
        if lower_bound >= upper:
            return lower_bound
        if distance - lower_bound < PRECISION:
            break
        simplex, v = _nearest_to_origin(np.vstack([w, simplex]))
        if not norm(v) < distance:
            # Rounding errors allow no more progress.
            break

    may_overlap = lower_bound <= 0 and distance < _CONTACT_THRESHOLD
    if may_overlap and distance >= lower:
        return _distance_of_overlap(support, lower, upper)
    return distance


def _nearest_to_origin(simplex: Array) -> tuple[Array, Array]:
    """Find the point of a simplex, (1 to 4, 3), that is nearest the origin.

    Return the vertices of the smaller simplex in which that point lies, and the point.
    """
    if len(simplex) == 1:
        return simplex, simplex[0]
    # Project the origin onto the line, plane or space that the simplex spans: simplex[0] + weights @ edges.
    edges = simplex[1:] - simplex[0]
    weights = np.linalg.lstsq(edges.T, -simplex[0], rcond=1e-14)[0]
    if weights.min() >= 0 and weights.sum() <= 1:
        return simplex, simplex[0] + weights @ edges

    # The projection is outside, so the nearest point is on a side opposite a vertex whose weight is negative.
    barycentric = np.append(1 - weights.sum(), weights)
    sides = [np.delete(simplex, vertex, axis=0) for vertex in np.flatnonzero(barycentric < 0)]
    return min(map(_nearest_to_origin, sides), key=lambda candidate: norm(candidate[1]))


def _distance_of_overlap(support: Support, lower: float, upper: float) -> float:
    """Minus the penetration depth, by EPA. `support` is s, and `lower` and `upper` are as in `convex_distance`.

    EPA grows a convex polytope whose vertices are points of D.

    - n is the outward unit normal of the polytope's face that is nearest the origin. The polytope is inside D, so that
      face's offset from the origin is a lower bound on the depth.
    - w = s(n). D ends at w . n along n, so that is an upper bound.

    Each iteration adds w to the polytope, until the bounds meet.
    """
    tetrahedron = _first_tetrahedron(support)
    if tetrahedron is None:
        return 0.0
    polytope = _Polytope(tetrahedron)
    max_depth = math.inf
    while polytope.planes and len(polytope.vertices) < _MAX_EPA_VERTICES:
        min_depth, n = polytope.nearest_plane()
        if -min_depth < lower:
            return -min_depth
        w = support(n)
        max_depth = min(max_depth, float(w @ n))
        if -max_depth >= upper or max_depth - min_depth < PRECISION:
            break
        polytope.add_vertex(w)
    return min(-max_depth, 0.0)


def _first_tetrahedron(support: Support) -> list[Array] | None:
    """Four points of D that span a volume, or None if D is flat.

    Each is chosen to be far from the point, line or plane that the earlier ones span.
    """
    first = support(_FIRST_DIRECTION)
    vertices = [first]
    # This matrix removes from a vector its components along the edges that have been found.
    projector = np.eye(3)
    for _ in range(3):
        candidates = [support(direction) for direction in (*projector, *-projector)]
        vertex = max(candidates, key=lambda point: norm(projector @ (point - first)))
        offset = projector @ (vertex - first)
        if norm(offset) <= PRECISION:
            return None
        vertices.append(vertex)
        projector -= np.outer(offset, offset) / (offset @ offset)
    return vertices


class _Plane(NamedTuple):
    """The points x with normal . x = offset. The normal is a unit vector that points out of the polytope."""

    offset: float
    normal: Array


class _Polytope:
    """The convex polytope that EPA grows from a tetrahedron. Its faces are triangles."""

    def __init__(self, tetrahedron: list[Array]) -> None:
        self.vertices = tetrahedron
        self._inner_point = np.mean(tetrahedron, axis=0)
        self.planes: dict[_Face, _Plane] = {face: self._plane_of(face) for face in itertools.combinations(range(4), 3)}

    def nearest_plane(self) -> _Plane:
        return min(self.planes.values(), key=lambda plane: plane.offset)

    def add_vertex(self, vertex: Array) -> None:
        """Remove the faces that `vertex` sees, and close the hole with a fan of triangles from its rim to `vertex`."""
        number = len(self.vertices)
        self.vertices.append(vertex)
        visible = [
            face for face, plane in self.planes.items() if plane.normal @ vertex - plane.offset > _VISIBILITY_THRESHOLD
        ]
        faces_at_edge: Counter[tuple[int, int]] = Counter()
        for face in visible:
            del self.planes[face]
            faces_at_edge.update(itertools.combinations(face, 2))
        # An edge is on the rim if just one of its two faces was removed.
        for edge, count in faces_at_edge.items():
            if count == 1:
                new_face = (*edge, number)
                self.planes[new_face] = self._plane_of(new_face)

    def _plane_of(self, face: _Face) -> _Plane:
        a, b, c = (self.vertices[number] for number in face)
        normal = cross(b - a, c - a)
        length = norm(normal)
        if not length:
            # A face with no area is never the nearest, and is never seen.
            return _Plane(math.inf, np.zeros(3))
        normal *= math.copysign(1 / length, normal @ (a - self._inner_point))
        return _Plane(float(normal @ a), normal)
