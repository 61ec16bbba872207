"""The controller: policy file, control step, Modbus link and the 10 Hz loop. No numpy."""

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.plant import Bank, Plant, load_plant
from swellsmooth_runtime.policy import Policy
from swellsmooth_runtime.policy_file import load_policy, save_policy

__all__ = ["Bank", "InputError", "Plant", "Policy", "load_plant", "load_policy", "save_policy"]
