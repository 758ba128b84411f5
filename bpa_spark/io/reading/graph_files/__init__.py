"""Formats that the driver parses whole. `tables.py` lists their readers."""
