"""The two trees of frames: computed by us, and simulated by PyBullet."""
