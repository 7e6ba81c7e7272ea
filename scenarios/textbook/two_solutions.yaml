name: Every orientation has two triples of angles
description: A frame turns by one triple, and arrives where the other one says.
frames:
  zyz: {}
  zyx: {}
program:
  - move_by: {frame: zyz, wrt: self, chain: [rz: 30, ry: 45, rz: 60]}
  - expect: {frame: zyz, orientation: [euler: {axes: zyz, angles: [-150, -45, -120], about: moving}]}
  - move_by: {frame: zyx, wrt: self, chain: [rz: 30, ry: 20, rx: 10]}
  - expect: {frame: zyx, orientation: [euler: {axes: zyx, angles: [-150, 160, -170], about: moving}]}
