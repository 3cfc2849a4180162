"""The ``ictal`` command."""

import sys

from ictal._packages import require_packages


def main() -> None:
    try:
        require_packages("detector", "replay", "models", "service")
    except ImportError as error:
        sys.exit(f"error: {error}")
    from service import cli

    cli.main()


if __name__ == "__main__":
    main()
