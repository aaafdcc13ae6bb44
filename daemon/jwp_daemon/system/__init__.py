"""Processes and files, as the operating system offers them."""
