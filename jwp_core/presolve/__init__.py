"""Local rules that keep the optimum and may uncover structure."""
