# Frozen: things that are added, placed and removed, and joints that are set.
robots: {arm: planar_2r}
program:
  - repeat:
      times: 2
      counter: i
      program:
        - add: {name: "box{i}", shape: {box: {size: 0.04}}, chain: [translate: [0.5, -0.2, 0.02]], mass: 0.1}
        - place: {frame: "box{i}", chain: [translate: [0.4, 0.05 * i, 0.5]], wrt: world}
  - remove: box0
  - set_joints: {to: [0, 90]}
  - expect: {frame: arm.tool, position: [1, 1, 0]}
