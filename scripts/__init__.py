"""Tools for working on bpa-spark. They are not installed with it."""
