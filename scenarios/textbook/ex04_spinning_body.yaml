name: The velocity of a point on a turning body
description: Example 4. A body turns about Y at 0.3 rad/s.
bodies:
  disc:
    shape: {cylinder: {radius: 1, length: 0.2}, chain: [rx: 90]}
    points: {P: [1, 0, 0]}
program:
  - spin: {frame: disc, axis: y, rate: 0.3 rad/s, wrt: world}
  - wait: 1
  - expect: {frame: disc.P, position: [0.955336, 0, -0.295520], velocity: [-0.088656, 0, -0.286601]}
  - wait: 1
  - expect: {frame: disc.P, position: [0.825336, 0, -0.564642], velocity: [-0.169393, 0, -0.247601]}
