name: A slab turns about fixed axes
description: >
  Example 3. Turns about the fixed Z, X and Y. The text prints (22.90, 19.66, 10.68), which is rounded.
bodies:
  slab:
    shape: {box: {size: [5, 30, 10]}, chain: [translate: [2.5, 15, 5]]}
    points: {P: [5, 30, 10]}
program:
  - move_by: {frame: slab, wrt: world, chain: [rz: 30]}
  - expect: {frame: slab.P, position: [-10.669873, 28.480762, 10]}
  - move_by: {frame: slab, wrt: world, chain: [rx: 30]}
  - expect: {frame: slab.P, position: [-10.669873, 19.665064, 22.900635]}
  - move_by: {frame: slab, wrt: world, chain: [ry: 90]}
  - expect: {frame: slab.P, position: [22.900635, 19.665064, 10.669873]}
