"""Read input, link records, and publish output."""
