name: Parallel gripper
description: >
  A made-up two-finger hand of 1 kg that opens to 100 mm, to stand on an arm as one of its parts. Its tool is
  between the fingertips, 120 mm from its flange.
units: {length: mm}
joints:
  opening: {limits: [0, 50], speed: 100, effort: 100}
links:
  palm:
    shape:
      - {cylinder: {radius: 32, length: 20}, chain: [tz: 10]}
      - {box: {size: [50, 130, 50]}, chain: [tz: 45]}
    color: dimgray
    mass: 0.9
  left:  {parent: palm, chain: [ty: opening + 5, tz: 100], shape: &finger {box: {size: [20, 10, 60]}}, color: silver, mass: 0.05}
  right: {parent: palm, chain: [ty: -opening - 5, tz: 100], shape: *finger, color: silver, mass: 0.05}
tool: {parent: palm, chain: [tz: 120]}
poses:
  ready: {opening: 50}
start: ready
