"""The commands that act on a running service, for scripts and for those without a browser."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

from typer import Argument, Option

from service.cli import options

if TYPE_CHECKING:
    from service.client.alarm_client import Follower

BedName = Annotated[str, Argument(metavar="BED", help="The stream's name.")]

IfStay = Annotated[
    int | None, Option(metavar="ID", help="Do nothing unless this is still the bed's stay.")
]


@dataclass(frozen=True)
class ServiceOptions:
    """Where the service is."""

    url: Annotated[str, Option(metavar="URL", envvar="ICTAL_URL", help="The service.")] = (
        "http://127.0.0.1:8765"
    )
    token: options.Token = None
    ca_file: Annotated[str | None, Option(metavar="FILE", help="Trust this certificate.")] = None
    as_json: options.Json = False

    def client(self) -> "Follower":
        from service.client.alarm_client import Follower

        return Follower(self.url, token=self.token, ca_file=self.ca_file)

    def post(self, route: str, **body: Any) -> None:
        from service.protocol.events import from_json
        from service.protocol.wording import describe

        given = {key: value for key, value in body.items() if value is not None}
        event = self.client().post(route, given)
        print(json.dumps(event) if self.as_json else describe(from_json(event)))

    def act(self, bed: str, action: str, **body: Any) -> None:
        self.post(f"streams/{quote(bed, safe='', errors='replace')}/{action}", **body)


def acknowledge(
    bed: Annotated[str | None, Argument(metavar="BED", help="[default: every bed]")] = None,
    *,
    remote: ServiceOptions,
) -> None:
    """Answer the raised alarms, which silences the phones and the speaker."""
    alarms = [alarm for alarm in remote.client().get("alarms") if bed in (None, alarm["stream"])]
    for alarm in alarms:
        remote.post(
            f"alarms/{alarm['id']}/acknowledge?seen={alarm.get('prolonged_id') or alarm['id']}"
        )
    if not (alarms or remote.as_json):
        print("No alarm is raised.")


def admit(
    bed: BedName,
    person: Annotated[str, Argument(metavar="PERSON", help="A name or a label of your choice.")],
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="A bundled model, or one in the service's models folder."),
    ] = None,
    if_stay: IfStay = None,
    *,
    remote: ServiceOptions,
) -> None:
    """Begin a person's stay in a bed, with a baseline and counts of their own."""
    remote.act(bed, "admit", person=person, model=model, if_stay=if_stay)


def discharge(bed: BedName, if_stay: IfStay = None, *, remote: ServiceOptions) -> None:
    """End the stay in a bed. An empty bed raises no fault."""
    remote.act(bed, "discharge", if_stay=if_stay)


def pause(
    bed: BedName,
    minutes: Annotated[float, Argument(metavar="MINUTES", help="Up to 240.")],
    note: Annotated[str | None, Option(metavar="TEXT", help="Why.")] = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="Who sets it.  [default: your login]")
    ] = None,
    if_stay: IfStay = None,
    *,
    remote: ServiceOptions,
) -> None:
    """Excuse a bed's blindness for a time, on every screen and phone."""
    import contextlib
    import getpass

    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        by = by or getpass.getuser()
    remote.act(bed, "pause", minutes=minutes, note=note, by=by, if_stay=if_stay)


def resume(bed: BedName, if_stay: IfStay = None, *, remote: ServiceOptions) -> None:
    """End a bed's pause now."""
    remote.act(bed, "resume", if_stay=if_stay)


def bind(
    bed: BedName,
    source_id: Annotated[
        str | None, Option(metavar="ID", help="Chooses among LSL streams of one name.")
    ] = None,
    host: Annotated[str | None, Option(metavar="HOST", help="The same, by its machine.")] = None,
    if_stay: IfStay = None,
    *,
    remote: ServiceOptions,
) -> None:
    """Bind a bed to a replacement amplifier."""
    remote.act(bed, "bind", source_id=source_id, host=host, if_stay=if_stay)


def reload(*, remote: ServiceOptions) -> None:
    """Have the service read its configuration again."""
    remote.post("reload")
