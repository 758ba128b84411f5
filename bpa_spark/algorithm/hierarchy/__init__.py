"""The levels of a result, and a file for each policy that adds some."""
