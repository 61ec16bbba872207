"""The running policy, and its replacement from the same path."""

import logging
import queue

from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.policy_file import load_policy, policy_digest
from swellsmooth_runtime.modbus.profile import RATINGS, check_ratings
from swellsmooth_runtime.modbus.site import Site

log = logging.getLogger("swellsmooth")


class PolicySource:
    def __init__(self, path: str, site: Site) -> None:
        self._path, self._site = path, site
        self._ready: queue.SimpleQueue[tuple[Policy, str]] = queue.SimpleQueue()
        self.policy, self.sha256 = self._load()

    def reload(self) -> str:
        """Read the file again, off the loop's path. Returns "loaded", or why it was refused."""
        ratings = {key: getattr(self.policy.plant, key) for key in RATINGS}
        try:
            policy, sha256 = self._load()
            check_ratings(policy.plant, self._path, ratings, "the running policy")
        except InputError as error:
            log.warning("the new policy is refused, and the running one stays: %s", error)
            return str(error)
        known = set(self._site.warnings(self.policy))
        for warning in self._site.warnings(policy):
            if warning not in known:
                log.warning("%s", warning)
        self._ready.put((policy, sha256))
        return "loaded"

    def advance(self) -> bool:
        """Between ticks, take up a policy that has been reloaded. True if there was one."""
        if self._ready.empty():
            return False
        self.policy, self.sha256 = self._ready.get()
        log.info("loaded the new policy %s (%.12s)", self._path, self.sha256)
        return True

    def _load(self) -> tuple[Policy, str]:
        policy = load_policy(self._path)
        self._site.check_policy(policy, self._path)
        # The first step and the first lookups unpack the tables, which must not fall in a tick.
        step(policy, State(), Sample(0.0, 0.0, 0.0, 0.0), self._site.wiring)
        _ = policy.outlook_key
        if policy.preview:
            policy.preview.policy.p_grid_w(0.0, 0.0, 0.0)
        return policy, policy_digest(policy)
