"""Where S3 is and whose keys to use, found as AWS's own tools find them. No message repeats a key."""

import os
import re
from datetime import timedelta
from pathlib import Path
from typing import Any

from stepp_flow.errors import InputError, install

SET_KEYS = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment."
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_TOKEN")
_IDENTITIES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
# obstore takes keys as good for this long, whatever their own expiry. boto3 knows that, and keeps them until then.
_ASK_AGAIN = timedelta(seconds=1)
_PROFILE_FILES = {"AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials", "AWS_CONFIG_FILE": "~/.aws/config"}


def store_options() -> dict[str, Any]:
    """Options for what obstore does not look up by itself: profiles, and the ban on instance metadata."""
    identified = any(map(os.environ.get, _IDENTITIES))
    files = (Path(os.environ.get(name, default)).expanduser() for name, default in _PROFILE_FILES.items())
    options = {}
    if os.environ.get("AWS_PROFILE") or any(map(os.path.isfile, files)):
        options = _from_profile(identified)
    elif not identified and os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() == "true":
        raise InputError(f"No S3 credentials were found. {SET_KEYS}")
    names = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
    if endpoint := next(filter(None, map(os.environ.get, names)), None):
        options["endpoint"] = endpoint
    return options


def _from_profile(identified: bool) -> dict[str, Any]:
    """The profile's server and region, and its keys unless the environment has some."""
    try:
        import boto3
        from botocore.config import Config
        from botocore.exceptions import BotoCoreError
        from obstore.auth.boto3 import Boto3CredentialProvider
    except ImportError:
        raise InputError(f"Reading an AWS profile needs boto3. {install('s3')}.") from None
    try:
        session = boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
        # These clients only tell their address, and are given keys so that they look for none.
        chosen, amazons = (
            session.client(
                "s3", aws_access_key_id="-", aws_secret_access_key="-", config=config
            ).meta.endpoint_url
            for config in (None, Config(ignore_configured_endpoint_urls=True))
        )
        if not identified and session.get_credentials() is None:
            raise InputError(
                f"No S3 credentials were found in the AWS profile '{session.profile_name}'. {SET_KEYS}"
            )
        options = {
            "endpoint": chosen if chosen != amazons else None,
            "region": session.region_name,
            "credential_provider": None if identified else Boto3CredentialProvider(session, ttl=_ASK_AGAIN),
        }
    except InputError:
        raise
    except (BotoCoreError, ValueError) as error:
        raise InputError(
            f"The AWS profile cannot be used ({scrub(str(error))}). Check AWS_PROFILE and the files in ~/.aws."
        ) from None
    return {name: value for name, value in options.items() if value}


def scrub(text: str) -> str:
    """`text` without keys, which S3 servers quote in their refusals."""
    for name in _SECRETS:
        if secret := os.environ.get(name):
            text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", "***", text)
    text = re.sub(r"(?s)(</Message>).*(</Error>)", r"\1\2", text)
    return re.sub(r"://[^/\s]*@", "://***@", text)
