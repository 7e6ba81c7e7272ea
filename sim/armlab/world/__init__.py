"""The state of a scene and its one owner, with the poses, the physics and the collisions that follow from it."""
