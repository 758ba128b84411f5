"""Cycles, in which groups of vertices move on ever smaller graphs."""
