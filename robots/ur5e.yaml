name: UR5e
description: >
  Universal Robots' UR5e, with the tool at the flange. The table and the limits are the maker's published
  figures. Its links are drawn from the table, so their shapes and masses are not the real ones.
joints:
  shoulder_pan:  {limits: [-360, 360], speed: 180, effort: 150}
  shoulder_lift: {limits: [-360, 360], speed: 180, effort: 150}
  elbow:         {limits: [-360, 360], speed: 180, effort: 150}
  wrist_1:       {limits: [-360, 360], speed: 180, effort: 28}
  wrist_2:       {limits: [-360, 360], speed: 180, effort: 28}
  wrist_3:       {limits: [-360, 360], speed: 180, effort: 28}
dh:
  convention: standard
  rows:
    - {theta: shoulder_pan, d: 0.1625, alpha: 90}
    - {theta: shoulder_lift, a: -0.425}
    - {theta: elbow, a: -0.3922}
    - {theta: wrist_1, d: 0.1333, alpha: 90}
    - {theta: wrist_2, d: 0.0997, alpha: -90}
    - {theta: wrist_3, d: 0.0996}
poses:
  ready: [180, -90, 90, -90, -90, 0]
start: ready
