"""The smoothing problem: from a speed model and a plant to a policy."""

from swellsmooth_offline.smoothing.solve import SolvedPolicy, solve_policy

__all__ = ["SolvedPolicy", "solve_policy"]
