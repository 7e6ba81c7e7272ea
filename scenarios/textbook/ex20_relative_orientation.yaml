name: One body as seen from another
description: >
  Example 20. The printed matrix, [[0.992, 0.103, 0.0734], [-0.0633, 0.907, -0.416], [-0.109, 0.408, 0.906]],
  is wrong: it is B2 in the world. This is B2 in B1.
frames:
  B1: {chain: [euler: {axes: zxz, angles: [30, -45, 60], about: moving}]}
  B2: {chain: [euler: {axes: zxz, angles: [10, 25, -15], about: moving}]}
program:
  - expect:
      frame: B2
      wrt: B1
      orientation:
        - matrix: [[0.143417, 0.470879, -0.870462], [-0.872650, -0.354706, -0.335657], [-0.466812, 0.807748, 0.360042]]
      angle_tolerance: 1e-6 rad   # the entries have six decimals
