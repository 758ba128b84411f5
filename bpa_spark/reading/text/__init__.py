"""Delimited text: its dialect is found on the driver, and its lines are parsed in tasks."""
