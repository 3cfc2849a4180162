"""The ``ictal`` command. Each command imports what it needs when it runs, so help is quick."""

import os
import signal
import sys
from typing import Annotated

import typer

from service.cli.command import Command, Group, hide_secrets, spread_groups
from service.cli.commands import (
    detect,
    export,
    inspect,
    listen,
    record,
    serve,
    setup,
    stays,
    storage,
    study,
    training,
    users,
)

app = typer.Typer(
    cls=Group,
    help="Real-time EEG seizure detection. Start with 'ictal demo'.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    serve.demo,
    *(setup.setup, setup.doctor),
    serve.serve,
    listen.listen,
    stays.acknowledge,
    *(stays.admit, stays.discharge, stays.pause, stays.resume, stays.bind, stays.reload),
    *(record.report, record.erase, storage.backup, storage.check),
    detect.detect,
    record.review,
    inspect.inspect,
    serve.play,
    serve.streams,
    training.fetch,
    training.train,
    training.evaluate,
    *(training.calibrate, training.learn),
    export.export,
    study.study,
):
    app.command(cls=Command)(spread_groups(command))
_users = typer.Typer(cls=Group, help="Add, list and remove named users.", no_args_is_help=True)
_users.command(cls=Command)(users.add)
_users.command("list", cls=Command)(users.list_users)
_users.command(cls=Command)(users.remove)
app.add_typer(_users, name="users")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ictal {version('ictal')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. A user's mistake gives one message and no traceback."""
    # The matrices are small: BLAS threads would only spin, and take a core from the streams.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from service.cli.terminal import report_error, set_up

    hide_secrets()
    set_up()
    try:
        app(prog_name="ictal")
    except (ValueError, OSError) as error:
        report_error(error)
        sys.exit(1)
