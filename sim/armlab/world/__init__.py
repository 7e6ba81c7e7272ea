"""What is where, now: the things, both trees of frames, time, collisions."""
