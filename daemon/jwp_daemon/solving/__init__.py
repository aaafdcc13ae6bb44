"""One job, from its bytes to its checked answer."""
