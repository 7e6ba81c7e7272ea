"""Paths, their timing, and the search for a free one."""
