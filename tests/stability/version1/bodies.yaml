name: A body from a file, and one that is only drawn
physics: dynamic
bodies:
  table: {model: package://pybullet_data/table/table.urdf}
  goal: {chain: [tz: 0.7], shape: {box: {size: 0.1}}, solid: false}
  block: {chain: [tz: 0.8], shape: {box: {size: 0.05}}, mass: 1}
program:
  - wait: 1
  - expect: {frame: block, position: [0, 0, 0.65]}
