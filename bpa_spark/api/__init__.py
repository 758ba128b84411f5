"""What each public function and command does, from loading a graph to its result."""
