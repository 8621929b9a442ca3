"""`PATH=VALUE`, as typed after --set and --vary."""

import re
from collections.abc import Sequence
from typing import Any

from mrmline.errors import InputError
from mrmline.spec import yaml_text


def assignments(texts: Sequence[str], flag: str, example: str) -> dict[str, str]:
    """`PATH=VALUE` pairs."""
    found = {}
    for text in texts:
        parts = re.fullmatch(r'((?:"[^"]*"|[^="])++)=(.+)', text.strip(), re.DOTALL)
        if parts is None:
            raise InputError(f"{flag} {text}: write it like {flag} {example}")
        if flag == "--vary" and parts[1].strip() in found:
            raise InputError(f"--vary names {parts[1].strip()} twice; keep one")
        found[parts[1].strip()] = parts[2].strip()
    return found


def changes_from(texts: Sequence[str]) -> dict[str, Any]:
    pairs = assignments(texts, "--set", "buffers.0=12")
    return {
        path: yaml_text.parse_value(value, f"--set {path}", (path.lower(),))
        for path, value in pairs.items()
    }
