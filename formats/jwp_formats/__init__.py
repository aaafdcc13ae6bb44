"""Bytes to model and back: instances, answers, maps and reports. Not public API."""
