"""Keys for Dask and Prefect. Loopback is open to every account on a machine, so each server needs one.

`python -m stepp_flow.clusters.keys DIR` writes a set for servers that are started by other means.
"""

import argparse
import json
import os
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stepp_flow.clusters.settings import SCHEDULER_CONFIG, WORKER_CONFIG

if TYPE_CHECKING:
    from distributed import Security

_ROLES = ("client", "scheduler", "worker")


def new_password() -> str:
    """A user and a password, in the form that Prefect takes."""
    return f"stepp:{secrets.token_urlsafe(24)}"


def new_security() -> "Security":
    """TLS in both directions, with a key that exists only in memory."""
    from distributed import Security

    certificate, key = _certificate()
    pairs = {
        f"tls_{role}_{part}": pem for role in _ROLES for part, pem in (("cert", certificate), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=certificate, **pairs)


def _certificate() -> tuple[str, str]:
    """A self-signed certificate and its key. Dask's own would be refused by a node whose clock is behind."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "stepp-flow")])
    signed = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=(now - timedelta(days=1)).replace(tzinfo=None),
        not_valid_after=(now + timedelta(days=3650)).replace(tzinfo=None),
    ).sign(key, hashes.SHA256())
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return signed.public_bytes(Encoding.PEM).decode(), secret.decode()


def write_keys(folder: Path) -> None:
    """Write `dask.yaml` and `prefect.toml`, for their owner's eyes. Existing ones may be in use, and stay."""
    import dask

    certificate, key = _certificate()
    tls = {"ca-file": certificate} | {role: {"cert": certificate, "key": key} for role in _ROLES}
    config: dict[str, Any] = {"distributed": {"comm": {"require-encryption": True, "tls": tls}}}
    dask.config.set(WORKER_CONFIG | SCHEDULER_CONFIG, config=config)
    password = new_password()
    profile = (
        'active = "stepp"\n\n[profiles.stepp]\n'
        f'PREFECT_API_AUTH_STRING = "{password}"\nPREFECT_SERVER_API_AUTH_STRING = "{password}"\n'
    )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, text in {"dask.yaml": json.dumps(config, indent=1), "prefect.toml": profile}.items():
        if not (path := folder / name).exists() or not path.stat().st_size:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                file.write(text.encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=write_keys.__doc__)
    parser.add_argument("folder", type=Path)
    try:
        write_keys(parser.parse_args().folder.expanduser())
    except OSError as error:
        parser.error(f"{error}. Name a folder that you can write to.")
