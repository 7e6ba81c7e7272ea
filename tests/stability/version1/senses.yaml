# Frozen: a camera, a beam, conditions, and a grip by friction.
physics: dynamic
robots: {arm: panda}
frames:
  wrist: {parent: arm.tool, camera: {size: [64, 48], fov: 60}}
  eye: {chain: [translate: [0.5, -0.2, 0.1], rx: -90], beam: 0.4}
bodies:
  cube: {shape: {box: {size: 0.04}}, chain: [translate: [0.5, 0, 0.02]], mass: 0.1}
program:
  - wait_until: {at_rest: cube, timeout: 1}
  - move_to: {to: {chain: [translate: [0.5, 0, 0.2], rx: 180]}}
  - move_line: {to: [0.5, 0, 0.02], until: {force: 5}}
  - grip: {force: 15}
  - wait_until: {touches: [arm, cube]}
  - move_line: {to: [0.5, 0, 0.1], duration: 1}
  - wait_until: {condition: {sees: eye}}
  - expect: {frame: cube, position: [0.5, 0, 0.1], tolerance: 0.002}
