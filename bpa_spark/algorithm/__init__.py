"""Labels propagate and are split into named communities. Nothing here knows Spark."""
