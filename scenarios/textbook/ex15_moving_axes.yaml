name: Three turns about moving axes
description: >
  Examples 15 and 16. The text's local rotation matrix A is the orientation of the world in the body.
  It prints the point as (18.35, 25.35, 7.0), from a rounded matrix.
frames:
  B: {}
  G: {points: {P: [5, 30, 10]}}
view: {axes: [world, B]}
program:
  - move_by: {frame: B, wrt: self, chain: [rz: 30, rx: 30, ry: 30]}
  - expect:
      frame: world
      wrt: B
      orientation: [matrix: [[0.625, 0.649519, -0.433013], [-0.433013, 0.75, 0.5], [0.649519, -0.125, 0.75]]]
      angle_tolerance: 1e-6 rad   # the entries have six decimals
  - expect: {frame: G.P, wrt: B, position: [18.280445, 25.334936, 6.997595]}
