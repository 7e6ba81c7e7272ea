"""`Scene` and `Arm`: the Python face of a world and its verbs."""
