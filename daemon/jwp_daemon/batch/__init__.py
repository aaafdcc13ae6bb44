"""Many files into one table, on the executors of the daemon."""
