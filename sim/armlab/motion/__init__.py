"""Paths, their timing, and the search for a collision-free path.

A move is planned in three stages, and `trajectory.plan` runs them:

1. `legs` holds what the user asked for, one `Leg` for each move.
2. `joint_path` turns the legs into a path q(s) through joint space. The path parameter s is called the progress. It is
   a length in metres, in which turning counts too (see `PlanningContext.lever`).
3. `time_scaling` chooses the progress over time, s(t), which is called a profile.

In the shapes of arrays, n is the number of joints and N the number of samples.
"""
