name: Stanford arm
description: >
  Scheinman's arm: two turns, a sliding boom and a spherical wrist.
  The table and the limits are those that Robotics Toolbox for Python lists for it.
joints:
  q1: {limits: [-170, 170]}
  q2: {limits: [-170, 170]}
  q3: {limits: [12 in, 50 in]}
  q4: {limits: [-170, 170]}
  q5: {limits: [-90, 90]}
  q6: {limits: [-170, 170]}
dh:
  convention: standard
  rows:
    - {theta: q1, d: 0.412, alpha: -90}
    - {theta: q2, d: 0.154, alpha: 90}
    - {theta: -90, d: q3, a: 0.0203}
    - {theta: q4, alpha: -90}
    - {theta: q5, alpha: 90}
    - {theta: q6}
poses:
  ready: [0, 75, 0.6, 90, 45, 0]
start: ready
