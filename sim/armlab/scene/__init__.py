"""A live scene: its frames, the verbs, the checks."""
