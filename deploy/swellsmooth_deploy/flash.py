"""How much flash the exported C takes, with no compiler at hand."""

import re

from swellsmooth_deploy.c_export import DATA_FILE, c_files
from swellsmooth_runtime import Policy

CODE_BYTES = 21 * 1024  # For a Cortex-M4 with -Os. A test holds every kind of policy to it.
ITEM_BYTES = {"uint16_t": 2, "float": 4}


def flash_bytes(policy: Policy) -> int:
    """An upper bound: the code with its few constants, and the arrays that the policy adds."""
    source = c_files(policy)[DATA_FILE].decode()
    arrays = re.findall(r"const (uint16_t|float) \w+\[\] = \{([^}]*)", source)
    return CODE_BYTES + sum(ITEM_BYTES[kind] * (items.count(",") + 1) for kind, items in arrays)
