"""Solids: shapes, their triangles and their inertia."""
