"""Finds the sets and counts that clauses stand for, and the flow that they make."""
