"""The commands that add, list and remove the people who may use a service."""

import logging
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from service.cli import options

logger = logging.getLogger("ictal")
Name = Annotated[str, Argument(metavar="NAME", help="The name that what they do will carry.")]


def _let_the_service_see_it(db: Path) -> None:
    from service.events.reader import is_in_use
    from service.users import LOOK_EVERY_S

    if is_in_use(db):
        time.sleep(5 * LOOK_EVERY_S)


def add(
    name: Name,
    role: Annotated[str, Option(metavar="ROLE", help="viewer, carer or admin.")] = "viewer",
    db: options.Db = Path("ictal.db"),
) -> None:
    """Add a user, and print their token. It is shown only this once."""
    from service.users import Users
    from service.values import UserName, checked

    token = Users(db).add(name := checked(UserName, name, "NAME"), role)
    _let_the_service_see_it(db)
    print(token)
    logger.info("That is the token of %r, %s. Every client of %s now needs one.", name, role, db)


def list_users(db: options.Db = Path("ictal.db")) -> None:
    """List the users and their roles."""
    from replay.text import printable
    from service.users import Users

    for account in (accounts := Users(db).refresh()):
        print(f"{printable(account.name)}\t{account.role}")
    if not accounts:
        logger.info("%s has no users. Add one with 'ictal users add'.", db)


def remove(name: Name, db: options.Db = Path("ictal.db")) -> None:
    """Remove a user. Their token stops working at once, on open pages too."""
    from service.users import Users

    Users(db).remove(name)
    _let_the_service_see_it(db)
