"""The pictures that a camera on a frame takes for a script."""
