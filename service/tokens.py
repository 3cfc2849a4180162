"""What a token may be. The service and its clients both check."""

import re

from detector.errors import IctalError


def check_token(token: str | None) -> None:
    """Refuse a token that could not travel in a header."""
    if token is not None and not re.fullmatch(r"[!-~]{1,512}", token):
        raise IctalError(
            "The token must be 1 to 512 ASCII characters, with no spaces. Set another."
        )
