"""Edges are cleaned, numbered and packed into shards. Nothing here knows Spark."""
