"""The controller: policy file, control step, Modbus link and the 10 Hz loop. No numpy."""

from swellsmooth_runtime.core.control.policy import Policy
from swellsmooth_runtime.core.plant import Bank, Plant
from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.plant_file import load_plant
from swellsmooth_runtime.formats.policy_file import load_policy, save_policy

__all__ = ["Bank", "InputError", "Plant", "Policy", "load_plant", "load_policy", "save_policy"]
