"""Which pairs can collide, and finding when they do."""
