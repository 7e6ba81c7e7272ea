"""Where frames are: what both sources of poses have in common, and the computed one."""
