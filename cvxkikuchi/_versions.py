"""Versions of packages, for records."""

from importlib import metadata


def installed_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # run from a checkout, or an optional solver was removed
        return "unknown"
