# Frozen: the counter of a repeat.
frames: {post0: {}, post1: {}}
program:
  - repeat:
      times: 2
      counter: i
      program:
        - move_by: {frame: "post{i}", chain: [tx: 0.5 * (i + 1)], wrt: world}
        - expect: {frame: "post{i}", position: [(i + 1) / 2, 0, 0]}
