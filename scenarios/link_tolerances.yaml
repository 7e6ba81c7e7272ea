name: Link tolerances
description: >
  How errors in two link lengths and a joint's zero spread the tool's position. Try: armlab sweep link_tolerances
  --vary L1=normal:400:0.1 --vary L2=normal:300:0.1 --vary zero=normal:0:0.02 --runs 1000 --csv runs.csv --plot runs.png
units: {length: mm}
params: {L1: 400 mm, L2: 300 mm, zero: 0 deg}
robots:
  arm:
    joints: [shoulder, elbow]
    links:
      upper: {chain: [rz: shoulder + zero, tx: L1]}
      fore: {chain: [rz: elbow, tx: L2]}
program:
  - move_joints: {to: [30, 60]}
  - measure: {frame: arm.tool}
  - expect: {frame: arm.tool, position: [400 * cos(30 deg), 500, 0], tolerance: 0.4}
