"""Delimited text. `plan` decides once from the first lines, and tasks run its `parser`."""
