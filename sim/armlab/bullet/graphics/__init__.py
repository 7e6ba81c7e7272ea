"""Drawing with PyBullet: its software camera, and its GUI."""
