"""The `jwp` command and daemon. Their interface is the command line; these modules are not public API."""

__version__ = "0.2.0"
