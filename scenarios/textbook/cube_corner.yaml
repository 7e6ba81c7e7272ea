name: A cube turns about the world's z, or its own
description: The same turn multiplies from the left for fixed axes, and from the right for moving ones.
bodies:
  fixed: &cube
    chain: [translate: [2, 1, 0]]
    shape: {box: {size: 1}, chain: [translate: [0.5, 0.5, 0.5]]}
    points: {corner: [1, 0, 1]}
  moving: *cube
program:
  - move_by: {frame: fixed, wrt: world, chain: [rz: 90]}
  - expect: {frame: fixed.corner, position: [-1, 3, 1]}
  - move_by: {frame: moving, wrt: self, chain: [rz: 90]}
  - expect: {frame: moving.corner, position: [2, 2, 1]}
