name: The Euler angles of an orientation
description: >
  Example 19. The zxz angles of the orientation in example 15.
  The text prints (79.15, 41.41, -40.7), from a rounded matrix.
frames:
  B: {}
program:
  - move_by: {frame: B, wrt: self, chain: [rz: 30, rx: 30, ry: 30]}
  - expect:
      frame: B
      orientation: [euler: {axes: zxz, angles: [79.106605, 41.409622, -40.893395], about: moving}]
