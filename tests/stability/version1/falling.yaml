name: Dynamic physics in version 1
physics: dynamic
bodies:
  table: {chain: [translate: [1, 1, 0.25]], shape: {box: {size: 0.5}}}
  block: {chain: [translate: [1, 1, 0.56]], shape: {box: {size: [0.1, 0.1, 0.1]}}, mass: 1}
robots:
  arm: {model: maker.urdf, joints: {hinge: {effort: 20}}}
program:
  - move_joints: {to: [45], duration: 1}
  - expect: {joints: [45]}
  - expect: {frame: block, position: [1, 1, 0.55]}
