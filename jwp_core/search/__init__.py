"""What is tried on the rest: branching on the flow bound, and local search."""
