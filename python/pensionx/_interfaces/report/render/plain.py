"""Results as strict JSON."""

import json
import math
from typing import Any

import numpy as np


def to_json(summary: object) -> str:
    """Strict JSON, in which anything infinite is null."""
    return json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return None if math.isinf(value) else value
    if value is None or isinstance(value, str | int):
        return value
    return getattr(value, "__name__", None) or str(value)
