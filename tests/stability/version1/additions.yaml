version: 1
name: The keys that release 1.1.0 added
units: {length: cm}
params: {L: 50, x: 50, y: 30}
answers: [x, y]
physics: {gravity: [0, -981, 0]}
frames:
  turned: {chain: [rotation_vector: [0, 0, 90], twist_wv: [0, 0, 0, 10, 0, 0], twist_vw: [0, 0, 0, 0, 0, pi/2]]}
  written: {chain: ["Rot(z, 90) Trans(x, 0.2L)", matrix: "[0 -1 0; 1 0 0; 0 0 1]"], points: {P: [1, 0, 0, 1], v: [1, 0, 0, 0]}}
  row: {chain: [dh: {convention: standard, a: 10, alpha: 90, d: 5, theta: 90}, euler: {axes: xyz, angles: [-90, 0, 0], about: current}]}
  part: {chain: [translate: [45, 300, 30]]}
bodies:
  wedge: {chain: [ty: -300], shape: {mesh: {file: wedge.obj, scale: 10, up: y}}, friction: 0.3}
  tray: {chain: [translate: [45, 330, 10]], shape: {box: {size: [10, 10, 1]}}}
  pill: {chain: [translate: [45, 300, 29]], shape: {sphere: {radius: 1}}, mass: 10 g}
robots:
  planar:
    dh: {convention: standard, rows: [{θ: q1, a: L, α: 0, mass: 2}, {θ: q2, a: 30, mass: 1}]}
  pasted: {chain: [tz: 200], dh: {convention: modified, rows: table.csv}}
  body_screws: {chain: [tz: 300], screws: {frame: body, axes: {s: [0, 0, 1, 0, 40, 0]}, home: [tx: 40]}}
  maker: {chain: [tz: 400], urdf: maker.urdf, srdf: maker.srdf, tool: tip}
  expanded: {chain: [tz: 500], model: beam.urdf.xacro, arguments: {length: 0.7}}
  mujoco: {chain: [tz: 600], model: beam.xml}
  railed:
    chain: [ty: 300]
    parts:
      - {joints: {rail: {limits: [-20, 20]}}, links: {cart: {chain: [tx: rail]}}, start: [-15]}
      - {model: six.yaml, chain: [rz: 0], prefix: arm_, start: ready}
program:
  - move_joints: {robot: planar, to: [20, 45], duration: 1, profile: cubic}
  - move_spline: {robot: planar, through: [[10, 60], [0, 90]], times: [1, 2]}
  - expect: {name: Q1, points: 2, frame: planar.tool, position: [x, y, 0], relative_tolerance: 1%}
  - expect: {robot: planar, torques: [3 * 9.81 * 0.5, 0], jacobian: [[-30, -30], [50, 0]]}
  - spin: {frame: row, axis: z, rate: 90}
  - wait: 1
  - expect: {frame: row, angular_velocity: [0, 0, 90]}
  - spin: {frame: row, rate: 0}
  - expect: {frame: turned, pose: [ty: 10, rz: 180]}
  - expect: {frame: written.P, position: [-1, 10, 0]}
  - move_joints: {robot: body_screws, to: [90], profile: trapezoid, avoid: true, margin: 1}
  - expect: {frame: body_screws.tool, position: [0, 40, 300]}
  - expect: {frame: pasted.tool, position: [20, 0, 205]}
  - expect: {frame: expanded.tool, position: [70, 0, 500]}
  - expect: {frame: mujoco.tool, position: [60, 0, 600]}
  - move_to: {robot: railed, to: {position: [0, 0, 9], wrt: part, direction: -z}, profile: quintic, tolerance: 0.01}
  - move_line: {robot: railed, to: [45, 300, 31]}
  - grasp: {robot: railed, body: pill}
  - move_path: {robot: railed, through: seam.csv, wrt: part, speed: 10, blend: 1, tolerance: 0.01}
  - move_arc: {robot: railed, via: [50, 315, 31], to: [45, 320, 31], via_orientation: false, profile: cubic, tolerance: 0.01}
  - move_path: {robot: railed, through: [[45, 325, 31], {position: [0, 0, 21], wrt: tray}], duration: 3, profile: quintic}
  - move_line: {robot: railed, to: [45, 330, 13.5], profile: cubic, tolerance: 0.01}
  - release: {robot: railed, onto: tray}
  - move_by: {frame: tray, wrt: world, chain: [tz: -5], profile: trapezoid}
  - expect: {frame: pill, position: [45, 330, 6.5], tolerance: 0.05}
