name: SCARA
description: >
  Two turns about vertical axes, a quill that slides down, and a roll.
  The lengths and the stroke are those of the Adept Cobra 600 as Robotics Toolbox for Python lists them.
  The turning limits and the speeds are ours.
units: {length: mm}
params: {height: 387 mm, inner: 325 mm, outer: 275 mm}
joints:
  q1: {limits: [-105, 105], speed: 360}
  q2: {limits: [-150, 150], speed: 360}
  q3: {limits: [0, 210], speed: 1000}
  q4: {limits: [-360, 360], speed: 720}
dh:
  convention: standard
  rows:
    - {theta: q1, d: height, a: inner}
    - {theta: q2, a: outer, alpha: 180}
    - {d: q3}
    - {theta: q4}
poses:
  ready: [-30, 75, 50, 0]
start: ready
