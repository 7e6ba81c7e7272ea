"""Files: finding and saving them, YAML and its values, scenarios and robots, URDF."""
