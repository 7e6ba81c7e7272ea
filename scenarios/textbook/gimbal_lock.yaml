name: Gimbal lock
description: >
  With a pitch of 90, only first - third = 30 is determined; with -90, only first + third = 70.
  Any other first angle does as well: try --set first=123.
params: {first: 0 deg}
frames:
  up: {}
  down: {}
program:
  - move_by: {frame: up, wrt: self, chain: [rz: 50, ry: 90, rx: 20]}
  - expect: {frame: up, orientation: [euler: {axes: zyx, angles: [first, 90, first - 30], about: moving}]}
  - move_by: {frame: down, wrt: self, chain: [rz: 50, ry: -90, rx: 20]}
  - expect: {frame: down, orientation: [euler: {axes: zyx, angles: [first, -90, 70 - first], about: moving}]}
