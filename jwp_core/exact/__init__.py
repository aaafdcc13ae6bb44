"""Techniques that solve whole parts of an instance outright."""
