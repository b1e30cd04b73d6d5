"""What to tell a user who lacks an optional dependency."""

import re
from importlib import metadata


def install_hint(extra: str, module: str) -> str:
    """How to get the extra that provides this module.

    The hint names the extra's packages, which works however this package was installed. It is on no registry, so pip
    could take "robust-filters[io]" for somebody else's package, and ".[io]" works only in a clone.
    """
    try:
        requirements = metadata.requires("robust-filters") or []
    except metadata.PackageNotFoundError:  # it runs from a folder, without having been installed
        requirements = []
    marker = rf"; *extra == ['\"]{extra}['\"]$"
    packages = [f'"{re.sub(marker, "", line).strip()}"' for line in requirements if re.search(marker, line)]
    return f"install the {extra} extra with pip install {' '.join(packages) or module.partition('.')[0]}"
