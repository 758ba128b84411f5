"""Checkpoints, and what to do about each kind of failure."""
