version: 1
name: Every key of version 1
description: Frames, bodies and robots of each kind, and each verb.
units: {length: cm, angle: deg}
params: {L: 40, tilt: pi/6 rad, half: L / 2}
physics: {mode: kinematic, gravity: 9.81 m/s^2, step: 1/200, on_collision: warn, floor: none, may_touch: [[heap, dh]]}
view: {camera: {target: [0, 0, 20], distance: 4 m, azimuth: 30, elevation: 20}, axes: [world, a], trails: [dh.tool]}
frames:
  a: {chain: [tx: 1, ty: 2, tz: 3, rx: 10, ry: tilt, rz: 30°], points: {P: [L*cos(75 deg), sqrt(2), 1 in]}}
  b: {parent: a.P, chain: [translate: [1, 2, 3], slide: {axis: -y, distance: half}, rpy: [10, 20, 30]]}
  c:
    parent: b
    chain:
      - rotate: {axis: [1, 2, 3], angle: 400, through: [1, 0, 0], lead: 5}
      - euler: {axes: zxz, angles: [10, 20, 30], about: moving}
      - euler: {axes: xyz, angles: [10, 20, 30], about: fixed}
      - quaternion_xyzw: [1, 2, 3, 4]
      - quaternion_wxyz: [1, 2, 3, 4]
      - matrix: [[0.87, -0.5, 0, 1], [0.5, 0.87, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
      - align: {z: [1, 1, 0], x: -z}
      - fit: {from: [[0, 0, 0], [1, 0, 0], [0, 1, 0]], to: [[5, 0, 0], [5, 1, 0], [4, 0, 0]], tolerance: 0.1}
      - inverse: [rz: 45, tx: 10]
bodies:
  part: {chain: [translate: [45, 20, 20]], shape: {box: {size: 4}}, color: '#ff8800', mass: 100 g}
  post: {chain: [translate: [0, 640, 0]], shape: {cylinder: {radius: 2, length: 20}}}
  heap:
    chain: [ty: -300]
    shape:
      - {cylinder: {radius: 5, length: 10}, color: [1, 0, 0, 0.5]}
      - {sphere: {radius: 5, chain: [tx: 20]}}
      - {capsule: {radius: 2, length: 10}, chain: [tx: 40]}
      - {mesh: {file: wedge.obj, scale: [10, 10, 20]}, chain: [tx: 60]}
    mass: 2
    center_of_mass: [10, 0, 0]
    inertia: [0.1, 0.1, 0.1, 0, 0, 0.01]
robots:
  dh: {model: six.yaml, params: {fore: 35 cm}, start: ready}
  tree:
    chain: [ty: 300]
    joints:
      - turn: {limits: [-170, 170], speed: 90, acceleration: 400, jerk: 5000, effort: 50}
      - lift
      - side
    links:
      one: {chain: [rz: turn, tz: lift + 10, tx: L], points: {mark: [0, 1, 0]}}
      two: {chain: [rz: -2*turn + 5, tx: L], shape: {box: {size: [5, 2, 2]}}, mass: 1}
      eye: {parent: base, chain: [tx: -20, ry: side]}
    tool: {parent: two, chain: [tx: 5]}
    poses: {out: [30, 5]}
  screws:
    chain: [ty: 600]
    screws: {axes: {s1: [0, 0, 1, 0, 0, 2], s2: [0, 0, 0, 1, 0, 0]}, home: [tx: L]}
  maker: {urdf: maker.urdf, packages: {parts: .}, chain: [ty: 900], tool: tip}
program:
  - move_by: {frame: a, wrt: world, chain: [rz: 20, tx: 5], duration: 1}
  - move_by: {frame: b, wrt: self, chain: [ry: 20], speed: 45}
  - spin: {frame: c, axis: z, through: [1, 0, 0], rate: 30, wrt: a}
  - wait: 0.5
  - spin: {frame: c, rate: 0}
  - together:
      - move_joints: {robot: tree, to: out, speed: 30}
      - [move_joints: {robot: screws, to: [90, 10], duration: 2}, move_joints: {robot: maker, to: {hinge: 40}}]
  - move_to: {robot: dh, to: {position: [45, 20, 32], direction: -z}}
  - move_line: {robot: dh, to: {position: [0, 0, 2], wrt: part}, speed: 10}
  - grasp: {robot: dh, body: part, within: 1}
  - repeat:
      times: 2
      program:
        - move_line: {robot: dh, to: [45, 10, 30], blend: 2}
        - move_arc: {robot: dh, via: {position: [50, 0, 30]}, to: {position: [45, -10, 30]}}
  - move_by: {frame: dh.tool, wrt: self, chain: [rz: 15]}
  - release: {robot: dh}
  - move_to: {robot: dh, to: {chain: [tz: -5], wrt: dh.tool}}
  - measure: {frame: part, wrt: dh}
  - expect: {frame: part, position: [45, -10, 28], velocity: [0, 0, 0], tolerance: 0.001}
  - expect: {frame: screws.tool, wrt: screws, orientation: [rz: 90], pose: [rz: 90, tx: 50, tz: pi], angle_tolerance: 0.1}
  - expect: {robot: tree, joints: {turn: 30}}
  - expect: {between: [part, dh.tool], distance: 7, clearance: 4}
  - expect: {frame: a, position: [0, 0, 0]}
