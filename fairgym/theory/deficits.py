"""When a deficit counts as past a limit."""

TOLERANCE = 1e-9  # by how much a deficit must exceed the slack, or a gap the level
