"""A Zarr group's metadata file, written without Zarr."""

import json
from collections.abc import Mapping
from typing import Any

METADATA = "zarr.json"
RECORD = "stepp"  # the attribute that holds a group's digest and checksums


def group_metadata(attrs: Mapping[str, Any]) -> bytes:
    """The metadata file of a Zarr group."""
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attrs}, indent=1).encode()
