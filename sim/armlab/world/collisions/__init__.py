"""The table of the pairs of shapes that can collide, and the search for their collisions."""
