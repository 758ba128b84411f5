"""Every figure and table that describes communities. None of it knows of Spark."""
