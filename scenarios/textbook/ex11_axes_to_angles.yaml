name: Roll, pitch and yaw from two axes
description: >
  Example 11. The text's roll of 0 is wrong: it comes from a one-argument arctangent. The roll is pi.
units: {angle: rad}
frames:
  B:
    chain: [align: {x: [1, 2, 3], y: [2, -1, 0]}]
    points: {z: [0, 0, 1]}
program:
  - expect: {frame: B.z, position: [0.358569, 0.717137, -0.597614]}
  - expect: {frame: B, orientation: [rpy: [pi, -0.930274, 1.107149]]}
