"""The command line: a module for each command, and their flags and session."""
