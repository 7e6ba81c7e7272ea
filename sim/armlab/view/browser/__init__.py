"""The run as a page that plays in 3D, made with viser."""
