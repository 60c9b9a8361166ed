"""A policy from the experimenter's own file."""

import linecache
import sys
import traceback
from functools import lru_cache
from math import isfinite
from types import FrameType, ModuleType
from typing import Any
from zlib import crc32

from agents.policies.base import Policy, View
from agents.settings import Settings


class PolicyError(Exception):
    """The experimenter's code failed. The text names the line."""


class CustomPolicy(Policy):
    """Calls the experimenter's class and vouches for its answers."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._file, _, name = settings.policy.rpartition(":")
        try:
            policy_class = getattr(load_module(self._file, settings.policy_source), name)
            if not (isinstance(policy_class, type) and issubclass(policy_class, Policy)):
                raise PolicyError(f"{name} in {self._file} is no policy; derive it from cellbus.Policy")
            self._inner = _with_params(policy_class, settings.policy_params)(settings)
            self.target_sinr = float(self._inner.target_sinr)
        except PolicyError:
            raise
        except (Exception, SystemExit) as error:
            raise PolicyError(self._describe(error)) from None

    def respond(self, view: View) -> tuple[float, float]:
        try:
            answer = self._inner.respond(view)
        except (Exception, SystemExit) as error:
            own_part = traceback.format_exception(type(error), error, _below(error))
            raise PolicyError(f"{self._describe(error)}\n{''.join(own_part).rstrip()}") from None
        try:
            power_w, rate_bps = answer
            if isfinite(power_w) and isfinite(rate_bps):
                return float(power_w), float(rate_bps)
        except (TypeError, ValueError, OverflowError):
            pass
        raise PolicyError(
            f"{self._file}, line {self._returning_line(view)}: respond returned {answer!r}; "
            "return two finite numbers, (power_w, rate_bps)"
        )

    def _describe(self, error: BaseException) -> str:
        lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == self._file]
        place = f"{self._file}, line {lines[-1]}" if lines else self._file
        return f"{place}: {type(error).__name__}: {error}"

    def _returning_line(self, view: View) -> int:
        """A policy is pure, so a second call returns from the same line."""
        line = 0

        def watch(frame: FrameType, event: str, argument: Any) -> None:
            nonlocal line
            if event == "return" and frame.f_code.co_filename == self._file:
                line = frame.f_lineno

        previous = sys.getprofile()
        sys.setprofile(watch)
        try:
            self._inner.respond(view)
        finally:
            sys.setprofile(previous)
        return line


@lru_cache(maxsize=32)
def load_module(file: str, source: str) -> ModuleType:
    """Run the text that was read with the topology, so that every process runs what the record keeps."""
    module = ModuleType(f"cellbus_policy_{crc32(source.encode()):08x}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # dataclasses look their module up
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    exec(compile(source, file, "exec"), module.__dict__)
    return module


def _with_params(policy_class: type[Policy], params: dict[str, Any]) -> type[Policy]:
    declared = {name for base in policy_class.__mro__ for name in getattr(base, "__annotations__", ())}
    declared.update(name for name in dir(policy_class) if not callable(getattr(policy_class, name)))
    known = sorted(name for name in declared if not name.startswith("_"))
    for name, value in params.items():
        if name not in known:
            raise PolicyError(
                f"policy_params.{name} = {value!r}: {policy_class.__name__} has no such attribute "
                f"(it has: {', '.join(known) or 'none'}); declare it in the class with a default"
            )
    return type(policy_class.__name__, (policy_class,), dict(params))


def _below(error: BaseException) -> Any:
    return error.__traceback__.tb_next if error.__traceback__ else None
