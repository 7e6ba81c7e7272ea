name: The cube turns and moves
description: Example 77. Each corner is that of example 42 plus (1, 1, 1).
bodies:
  cube:
    shape: {box: {size: 1}, chain: [translate: [0.5, 0.5, 0.5]]}
    points:
      {A: [1, 0, 0], B: [1, 1, 0], C: [0, 1, 0], D: [0, 0, 1], E: [1, 0, 1], F: [0, 1, 1], G: [1, 1, 1],
       centre: [0.5, 0.5, 0.5]}
program:
  - move_by: {frame: cube, wrt: world, chain: [rotate: {axis: [1, 1, 1], angle: 45}, translate: [1, 1, 1]]}
  - expect: {frame: cube.A, position: [1.804738, 1.505879, 0.689383]}
  - expect: {frame: cube.B, position: [1.494121, 2.310617, 1.195262]}
  - expect: {frame: cube.C, position: [0.689383, 1.804738, 1.505879]}
  - expect: {frame: cube.D, position: [1.505879, 0.689383, 1.804738]}
  - expect: {frame: cube.E, position: [2.310617, 1.195262, 1.494121]}
  - expect: {frame: cube.F, position: [1.195262, 1.494121, 2.310617]}
  - expect: {frame: cube.G, position: [2, 2, 2]}
  - expect: {frame: cube.centre, position: [1.5, 1.5, 1.5]}
