"""What is seen: the window, and the frames of a recording."""
