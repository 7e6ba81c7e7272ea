"""armlab."""
