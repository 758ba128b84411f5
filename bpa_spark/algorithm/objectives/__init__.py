"""What a move must raise: the form that all objectives share, and a file for each."""
