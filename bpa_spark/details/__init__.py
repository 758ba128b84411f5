"""What a result says of its communities besides their members: further tables, and an excerpt."""
