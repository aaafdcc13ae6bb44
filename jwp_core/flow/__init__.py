"""Laminar problems, and the min-cost flow that solves them."""
