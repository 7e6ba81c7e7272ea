name: A cube turns about its diagonal
description: Example 42. The far corner and the centre lie on the axis, and stay.
bodies:
  cube:
    shape: {box: {size: 1}, chain: [translate: [0.5, 0.5, 0.5]]}
    points:
      {A: [1, 0, 0], B: [1, 1, 0], C: [0, 1, 0], D: [0, 0, 1], E: [1, 0, 1], F: [0, 1, 1], G: [1, 1, 1],
       centre: [0.5, 0.5, 0.5]}
program:
  - move_by: {frame: cube, wrt: world, chain: [rotate: {axis: [1, 1, 1], angle: 45}]}
  - expect: {frame: cube.A, position: [0.804738, 0.505879, -0.310617]}
  - expect: {frame: cube.B, position: [0.494121, 1.310617, 0.195262]}
  - expect: {frame: cube.C, position: [-0.310617, 0.804738, 0.505879]}
  - expect: {frame: cube.D, position: [0.505879, -0.310617, 0.804738]}
  - expect: {frame: cube.E, position: [1.310617, 0.195262, 0.494121]}
  - expect: {frame: cube.F, position: [0.195262, 0.494121, 1.310617]}
  - expect: {frame: cube.G, position: [1, 1, 1]}
  - expect: {frame: cube.centre, position: [0.5, 0.5, 0.5]}
