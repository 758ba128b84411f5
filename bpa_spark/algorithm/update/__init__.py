"""Bring a previous result up to date, and leave alone whatever the changes do not reach."""
