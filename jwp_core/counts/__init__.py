"""Counts that were written as clauses, recognised by what they mean and replaced once that is proved."""
