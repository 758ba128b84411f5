"""How good a partition is, and how far two agree. Nothing here knows Spark."""
