"""The poses of frames: the interface of a source of poses, and the source that uses our own kinematics."""
