"""The reference alarm client."""

from typing import Annotated

from typer import Argument, Option

from service.cli import options
from service.cli.phone_options import PhoneOptions


def listen(
    urls: Annotated[
        list[str] | None,
        Argument(metavar="URL...", help="The services.  [default: ws://127.0.0.1:8765]"),
    ] = None,
    after: Annotated[
        int | None, Option(metavar="ID", min=0, help="Start after this id; 0 for all.")
    ] = None,
    stream: Annotated[str | None, Option(metavar="NAME", help="Only this stream.")] = None,
    as_json: options.Json = False,
    program: Annotated[
        str | None,
        Option(
            "--exec",
            metavar="PROGRAM",
            help="Run this for each event, with its JSON on standard input.",
        ),
    ] = None,
    token: Annotated[
        list[str] | None,
        Option(
            metavar="SECRET",
            envvar="ICTAL_TOKEN",
            help="The services' token, or one for each in their order.",
        ),
    ] = None,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=2, max=3600, help="Silent seconds before a fault.")
    ] = 5.0,
    ca_file: Annotated[str | None, Option(metavar="FILE", help="Trust this certificate.")] = None,
    *,
    phones: PhoneOptions,
) -> None:
    """Print services' events, pass alarms on, and say when a bed is not watched."""
    from service.cli import listener
    from service.client.programs import Program

    kinds, urls = listener.split_kinds(urls or [], phones.test)
    services = listener.services_of(
        urls,
        token,
        phones.dashboard,
        after=after,
        stream=stream,
        timeout_s=timeout,
        ca_file=ca_file,
    )
    if phones.test:
        place = services[0].place
        return listener.send_trials(phones, kinds, place.dashboard * place.opens)
    listener.follow(services, phones, Program(program) if program else None, stream, as_json)
