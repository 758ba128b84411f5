"""Pages that need no other file. Each has a folder, and `shared/` has what all of them use."""
