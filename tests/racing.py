"""For tests that must reach the race, whatever the techniques learn to solve."""

import resource
from functools import cache

import generators
from jwp_core.techniques import SWITCHES

AS_WRITTEN = ("--without", ",".join(SWITCHES))


@cache
def small_noise():
    """Any back end proves this at once."""
    return generators.generate("noise", 20)[0]


def limited(kind, soft, hard=None):
    """For `preexec_fn`."""
    return lambda: resource.setrlimit(kind, (soft, hard or resource.getrlimit(kind)[1]))
