"""Short names for content, by which stored work is tied to its problem."""

import hashlib
import json
from typing import Any

from .problem import Problem


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def content_digest(problem: Problem) -> str:
    return digest({key: part for key, part in problem.to_dict().items() if key not in ("name", "source", "known")})
