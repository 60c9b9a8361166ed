"""Own code as plain data."""

import os
from typing import Any, NamedTuple

from agents.settings import Settings


class Code(NamedTuple):
    """All that it takes to load a class, and nothing of any user. msgpack carries it; `Code(*data)` restores it."""

    policy: str
    """As the topology names it."""
    params: dict[str, Any]
    source: str | None
    """None for what is ready-made."""
    folder: str
    """Where the policy's file and its `policy_files` lie on this machine."""
    helpers: dict[str, str]
    """The text of each module beside it, by its path within the folder."""
    pickled: bytes | None

    @classmethod
    def of(cls, own: Settings) -> "Code":
        return cls(
            own.policy, own.policy_params, own.policy_source, own.policy_folder, own.policy_helpers, own.policy_pickle
        )

    @property
    def file(self) -> str:
        return self.policy.rpartition(":")[0]

    @property
    def class_name(self) -> str:
        return self.policy.rpartition(":")[2]

    def label(self, path: str) -> str:
        """How tracebacks name a path within the folder: the same on every machine."""
        return os.path.join(os.path.dirname(self.file), path)

    def owns(self, label: str) -> bool:
        return label == self.file or any(label == self.label(path) for path in self.helpers)
