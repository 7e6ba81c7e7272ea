"""How much armlab takes. Each limit is far above real use, and keeps a bad file from exhausting the machine."""

YAML_BYTES = 4_000_000
URDF_BYTES = 10_000_000
CSV_BYTES = 50_000_000
MESH_BYTES = 200_000_000
NESTING = 50
VALUES = 200_000
EXPRESSION_LENGTH = 1000
NAME_LENGTH = 200
LARGEST = 1e9
SMALLEST = 1e-9
# PyBullet silently drops the 122nd joint of a body.
LINKS = 120
CHAIN_STEPS = 1000
THINGS = 1000
PARENTS = 100
INCLUDE_DEPTH = 10
PROGRAM_STEPS = 1_000_000
SIMULATED_SECONDS = 100_000
TIME_STEPS = 25_000_000
SWEEP_RUNS = 1_000_000
XACRO_SECONDS = 10
XACRO_MEMORY = 400_000_000
# PyBullet silently cuts a greater coefficient of friction to this.
FRICTION = 10
