"""The experimenter's own code: what an agent is given of it, loading it, and naming the line that failed."""

from agents.own_code.code import Code
from agents.own_code.errors import PolicyError, calls_own_code, describe
from agents.own_code.loading import load_class
from agents.own_code.params import parameters, with_params

__all__ = ["Code", "PolicyError", "calls_own_code", "describe", "load_class", "parameters", "with_params"]
