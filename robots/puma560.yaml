name: Puma 560
description: >
  Unimation's Puma 560 on its pedestal, with the tool at the centre of the wrist.
  The table and the limits are those that Robotics Toolbox for Python lists for it.
joints:
  q1: {limits: [-160, 160]}
  q2: {limits: [-45, 225]}
  q3: {limits: [-225, 45]}
  q4: {limits: [-110, 170]}
  q5: {limits: [-100, 100]}
  q6: {limits: [-266, 266]}
dh:
  convention: standard
  rows:
    - {theta: q1, d: 26.45 in, alpha: 90}
    - {theta: q2, a: 0.4318}
    - {theta: q3, d: 0.15005, a: 0.0203, alpha: -90}
    - {theta: q4, d: 0.4318, alpha: 90}
    - {theta: q5, alpha: -90}
    - {theta: q6}
poses:
  ready: [0, 45, -180, 0, -45, 0]
start: ready
