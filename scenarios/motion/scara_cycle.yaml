name: SCARA cycle
description: The usual test of a SCARA, 25 mm up, 300 mm across and 25 mm down, there and back with a part.
units: {length: mm}
physics: {on_collision: stop}
params: {deck: 200 mm, top: deck + 20}
bodies:
  bench: {chain: [translate: [420, 0, deck / 2]], shape: {box: {size: [200, 450, deck]}}, color: gainsboro}
  part: {chain: [translate: [420, -150, deck + 10]], shape: {cylinder: {radius: 25, length: 20}}, color: crimson}
robots:
  arm: {model: scara}
program:
  - move_to: {to: {position: [420, -150, top + 25]}}
  - move_line: {to: {position: [420, -150, top]}}
  - grasp: {body: part}
  - repeat:
      times: 2
      program:
        - move_line: {to: [420, -150, top + 25], blend: 10}
        - move_line: {to: [420, 150, top + 25], blend: 10}
        - move_line: {to: [420, 150, top]}
        - expect: {frame: part, position: [420, 150, deck + 10]}
        - move_line: {to: [420, 150, top + 25], blend: 10}
        - move_line: {to: [420, -150, top + 25], blend: 10}
        - move_line: {to: [420, -150, top]}
  - release: {}
  - move_joints: {to: ready}
  - expect: {frame: part, position: [420, -150, deck + 10]}
