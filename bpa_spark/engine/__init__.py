"""Where a graph lives: the contract that the algorithm is written against, and memory."""
