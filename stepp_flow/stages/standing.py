"""How far a joint fit has come, in words, from the attributes of one of its rounds."""

from collections.abc import Mapping
from typing import Any


def standing(attrs: Mapping[Any, Any]) -> str:
    first, last = attrs["sweeps_before"], attrs["sweeps_after"]
    sweeps = f"sweeps {first + 1:,} to {last:,}" if first else f"warm-up and {last:,} sweeps"
    return sweeps + (f", R-hat {attrs['rhat_before']:.3f} so far" if "rhat_before" in attrs else "")
