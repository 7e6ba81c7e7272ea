"""Reading and writing: YAML with line numbers, quantities, the schema, URDF."""
