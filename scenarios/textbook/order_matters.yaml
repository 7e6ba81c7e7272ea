name: Moving axes against fixed axes
description: The same two turns, z 90 and then y 90, end in different places.
frames:
  moving: {points: {P: [1, 2, 3]}}
  fixed: {points: {P: [1, 2, 3]}}
program:
  - move_by: {frame: moving, wrt: self, chain: [rz: 90, ry: 90]}
  - expect: {frame: moving.P, position: [-2, 3, -1]}
  - move_by: {frame: fixed, wrt: world, chain: [rz: 90, ry: 90]}
  - expect: {frame: fixed.P, position: [3, 1, 2]}
