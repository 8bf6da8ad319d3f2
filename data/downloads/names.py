"""Telling the name of a free series, such as ``fred:DTB3``, from the path of a file."""

import os
import re

NAME = re.compile(r"(french|fred):(.*)", re.IGNORECASE | re.DOTALL)


def service_of(path: object) -> str | None:
    """``"french"`` or ``"fred"`` for such a name. A file that exists under it comes first."""
    found = NAME.fullmatch(str(path)) if isinstance(path, str | os.PathLike) else None
    return found[1].lower() if found and not os.path.exists(found[0]) else None  # noqa: PTH110
