"""YAML with its line numbers, and the values in it: expressions, units, names."""
