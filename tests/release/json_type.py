"""The type of a parsed JSON or TOML object."""

from typing import Any

Json = dict[str, Any]
