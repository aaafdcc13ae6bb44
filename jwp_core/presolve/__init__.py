"""Local rules that keep the optimum. Some may uncover structure, and those on `store.py` shrink what is left."""
