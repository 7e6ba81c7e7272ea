name: Palletising
description: A Panda takes eight boxes from a feeder, one at a time, and stacks them on a pallet in two layers of four.
units: {length: mm}
physics: {on_collision: stop}
params: {size: 40 mm, pitch: 90 mm, lift: 120 mm}
bodies:
  feeder: {chain: [translate: [450, -250, 50]], shape: {box: {size: 100}}, color: gainsboro}
  pallet: {chain: [translate: [450, 200, 10]], shape: {box: {size: [200, 200, 20]}}, color: burlywood}
frames:
  supply: {parent: feeder, chain: [tz: 50 + size / 2]}
  corner: {parent: pallet, chain: [translate: [-pitch / 2, -pitch / 2, 10 + size / 2]]}
view: {axes: [arm.tool], trails: false, camera: {azimuth: 20}}
robots:
  arm: {model: panda}
program:
  - repeat:
      times: 2
      counter: layer
      program:
        - repeat:
            times: 2
            counter: row
            program:
              - repeat:
                  times: 2
                  counter: column
                  program:
                    - add: {name: &box "box{layer}{row}{column}", parent: supply, shape: {box: {size: size}}, color: peru, mass: 0.1}
                    - move_to: {to: {chain: [tz: lift, rx: 180], wrt: *box}}
                    - move_line: {to: {chain: [rx: 180], wrt: *box}}
                    - grasp: {body: *box}
                    - move_line: {to: {chain: [tz: lift, rx: 180], wrt: supply}, blend: 40}
                    - move_line: {to: {chain: [translate: &slot [row * pitch, column * pitch, layer * size], tz: lift, rx: 180], wrt: corner}, blend: 40}
                    - move_line: {to: {chain: [translate: *slot, rx: 180], wrt: corner}}
                    - release: {onto: pallet}
                    - move_by: {frame: arm.tool, wrt: world, chain: [tz: lift]}
                    - expect: {frame: *box, wrt: corner, position: *slot, tolerance: 0.01}
  - move_joints: {to: ready}
