"""The paper: the JWP test, the Z-free form, completion, intersection and applications."""
