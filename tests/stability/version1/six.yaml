version: 1
name: Six joints
units: {length: mm, angle: rad}
params: {fore: 400 mm}
joints: [q1, q2, q3, q4, q5, q6]
dh:
  convention: modified
  rows:
    - {theta: q1, d: 300, name: turret}
    - {alpha: -pi/2, theta: q2}
    - {a: 400, theta: q3}
    - {alpha: -pi/2, d: fore, theta: q4}
    - {alpha: pi/2, theta: q5}
    - {alpha: -pi/2, theta: q6, d: 80, color: gray}
poses:
  ready: [0, -1, 0.3, 0, 0.7, 0]
