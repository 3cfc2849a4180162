"""The commands that run streams: demo, serve, play and streams."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from service.cli import options

logger = logging.getLogger("ictal")
Speed = Annotated[float | None, Option(metavar="X", help="A multiple of real time.")]
Port = Annotated[int | None, Option(metavar="N", help="0 takes a free one.  [default: 8765]")]


@contextlib.contextmanager
def _serving() -> Iterator[None]:
    """Let no output hold anything up, and take Ctrl-C as the ordinary way to stop."""
    from service.cli.output import never_blocking

    with never_blocking(), contextlib.suppress(KeyboardInterrupt):
        yield


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, [])}


def demo(
    port: Port = None,
    speed: Speed = 5.0,
    model: options.Model = None,
    threshold: options.Threshold = None,
    false_alarms_per_day: options.FalseAlarms = None,
    stay: Annotated[
        bool | None,
        Option("--stay/--exit", help="Keep serving afterwards.  [default: stay on a terminal]"),
    ] = None,
) -> None:
    """Serve a synthetic recording and print its events."""
    import tempfile

    from replay.marks.annotations import Interval
    from replay.playing.synthetic import write_synthetic
    from service.ward.config import Configuration, build_streams, validate
    from service.web import server

    staying = sys.stdout.isatty() if stay is None else stay
    with tempfile.TemporaryDirectory(prefix="ictal-demo-") as folder, _serving():
        file = write_synthetic(Path(folder, "synthetic-demo.edf"), 150, [Interval(40, 85)])
        stream = _given(edf=file, speed=speed, model=model, threshold=threshold)
        stream |= _given(false_alarms_per_day=false_alarms_per_day)
        settings = validate(_given(port=port, db=Path(folder, "demo.db"), stream=[stream]), "demo")
        streams = [replace(stream, synthetic=True) for stream in build_streams(settings)]
        logger.info("A synthetic signal, with a seizure from 40 s, at %g times real time.", speed)
        logger.info("Ctrl-C stops it.")
        server.serve(
            Configuration(lambda: settings, has_file=False),
            streams,
            done=lambda ward: (
                not staying and all(bed.fault_tracker.ended for bed in ward.beds.values())
            ),
        )


def serve(
    edf: Annotated[
        list[Path] | None,
        Option(metavar="FILE_OR_DIR", help="Replay a recording, or a folder's. Repeatable."),
    ] = None,
    lsl: Annotated[
        list[str] | None, Option(metavar="NAME", help="Read this LSL stream. Repeatable.")
    ] = None,
    board: options.Board = None,
    board_option: options.BoardOption = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of streams and settings.")
    ] = None,
    speed: Speed = None,
    name: Annotated[str | None, Option(metavar="NAME", help="The stream's name in events.")] = None,
    source_id: Annotated[
        str | None, Option(metavar="ID", help="Chooses among LSL streams of one name.")
    ] = None,
    model: options.Model = None,
    threshold: options.Threshold = None,
    false_alarms_per_day: options.FalseAlarms = None,
    host: Annotated[
        str | None, Option(metavar="HOST", help="Beyond 127.0.0.1 it needs a token.")
    ] = None,
    port: Port = None,
    db: Annotated[
        Path | None, Option(metavar="FILE", help="The event log.  [default: ictal.db]")
    ] = None,
    token: options.Token = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="A PEM certificate.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="Its PEM key.")] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="HOST", help="Another name of this service.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="URL", help="A web page that may connect.")
    ] = None,
    max_clients: Annotated[
        int | None, Option(metavar="N", help="Websockets at once.  [default: 256]")
    ] = None,
    models: Annotated[
        Path | None,
        Option(metavar="DIR", help="Models that an admission may name.  [default: models]"),
    ] = None,
    record_hours: Annotated[
        float | None,
        Option(metavar="HOURS", help="How long all EEG stays; 0 for none.  [default: 24]"),
    ] = None,
    record_mb: Annotated[
        float | None, Option(metavar="MB", help="Room for that record.  [default: 4000]")
    ] = None,
    record_channels: Annotated[
        str | None,
        Option(metavar="auto|all", help="'all' records every electrode, ECG, EOG and EMG."),
    ] = None,
    clip_days: Annotated[
        float | None, Option(metavar="DAYS", help="How long clips stay.  [default: 30]")
    ] = None,
    clip_mb: Annotated[
        float | None, Option(metavar="MB", help="Room for clips.  [default: 1000]")
    ] = None,
    lsl_markers: Annotated[
        str | None, Option(metavar="NAME", help="Send the events to an LSL outlet of this name.")
    ] = None,
    lsl_scores: Annotated[
        str | None, Option(metavar="NAME", help="Send each bed's score to an LSL outlet, at 1 Hz.")
    ] = None,
    watch_hours: options.WatchHours = None,
    notify: Annotated[
        list[str] | None,
        Option(metavar="URL", envvar="ICTAL_NOTIFY", help="Send alarms to this phone. Repeatable."),
    ] = None,
    escalate: Annotated[
        list[str] | None, Option(metavar="URL", help="Send what is unanswered here. Repeatable.")
    ] = None,
    heartbeat: Annotated[
        str | None,
        Option(metavar="URL", help="Call this outside watcher while alarms get through."),
    ] = None,
    fault_after: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Blindness that rings the phone.  [default: 30]"),
    ] = None,
    dashboard: Annotated[
        str | None, Option(metavar="URL", help="The dashboard's address, as a phone reaches it.")
    ] = None,
    sound: Annotated[
        bool, Option("--sound", help="Sound alarms on this machine's speaker.")
    ] = False,
    wait_for_client: Annotated[
        bool, Option("--wait-for-client", help="Start a replay when a client has subscribed.")
    ] = False,
    exit_when_done: Annotated[
        bool, Option("--exit-when-done", help="Exit once the replays are over, and all is sent.")
    ] = False,
    *,
    signal: options.SignalOptions,
    marks: options.MarkOptions,
) -> None:
    """Run the service: events, alarms and the dashboard."""
    from detector.errors import IctalError
    from service.cli.own_listener import OwnListener
    from service.ward.config import Configuration, Settings, build_streams, read_config, validate
    from service.ward.ward import Ward
    from service.web import server

    if bool(config) == bool(edf or lsl or board):
        raise IctalError("Give --edf FILE, --lsl NAME or --board NAME, or else --config FILE.")
    if board_option and not board:
        raise IctalError("--board-option is for a board. Give --board too.")
    sources: list[dict[str, Any]] = [{"edf": file} for file in edf or ()]
    sources += [{"lsl": found} for found in lsl or ()]
    sources += [_given(board=board, board_option=board_option)] if board else []
    scoring = _given(speed=speed, name=name, source_id=source_id, model=model)
    scoring |= _given(**vars(signal), **vars(marks), watch_hours=watch_hours)
    if threshold is not None or false_alarms_per_day is not None:  # either overrides both
        scoring |= {"threshold": threshold, "false_alarms_per_day": false_alarms_per_day}
    given = _given(host=host, port=port, db=db, token=token, tls_cert=tls_cert, tls_key=tls_key)
    given |= _given(allow_host=allow_host, allow_origin=allow_origin, max_clients=max_clients)
    given |= _given(clip_days=clip_days, clip_mb=clip_mb, models=models)
    given |= _given(record_channels=record_channels, lsl_scores=lsl_scores)
    given |= _given(record_hours=record_hours, record_mb=record_mb, lsl_markers=lsl_markers)
    given |= _given(notify=notify, escalate=escalate, heartbeat=heartbeat, fault_after=fault_after)
    given |= _given(dashboard=dashboard, sound=sound or None)
    given |= _given(wait_for_client=wait_for_client or None, exit_when_done=exit_when_done or None)

    def read() -> Settings:
        table = read_config(config).model_dump() if config else {}
        table["stream"] = [source | scoring for source in table.get("stream", sources)]
        return validate(table | given, "serve")

    configuration = Configuration(read, has_file=bool(config))
    mistakes: list[str] = []
    keeper = OwnListener.for_settings(configuration.settings)

    def done(ward: Ward) -> bool:
        beds = ward.beds.values()
        if configuration.settings.exit_when_done:
            faults = (f for bed in beds for f in bed.state.faults.values())
            found = [fault.detail for fault in faults if fault.reason == "unusable_source"]
            over = len(found) + sum(bed.fault_tracker.ended for bed in beds) >= len(beds)
        else:
            found = [bed.fault_tracker.mistake for bed in beds if bed.fault_tracker.mistake]
            over = not config and len(found) == len(beds)
        mistakes[:] = found if over else []
        return over and (not keeper or keeper.settled.is_set())

    with _serving():
        streams = build_streams(configuration.settings, configuration.model_cache)
        for place, stream in enumerate(streams):
            # In a ward, a source that fails is its stream's fault. Alone, the user must mend it.
            with contextlib.suppress(*((IctalError, OSError) if config else ())):
                streams[place] = replace(stream, montage=stream.source.prepare(stream.model))
        server.serve(configuration, streams, done, keeper.running if keeper else None)
    if mistakes:
        raise IctalError(mistakes[0])


def play(
    file: Annotated[
        Path, Argument(metavar="FILE_OR_DIR", help="A recording, or a folder of them.")
    ],
    name: Annotated[
        str | None, Option(metavar="NAME", help="The stream's name.  [default: the file's]")
    ] = None,
    speed: Annotated[float, Option(metavar="X", help="A multiple of real time.")] = 1.0,
    wait: Annotated[bool, Option(help="Wait for a consumer, so that it misses nothing.")] = True,
    xdf_stream: options.XdfStream = None,
    *,
    marks: options.MarkOptions,
) -> None:
    """Play recordings as an LSL outlet, with their marks in its description."""
    from models.corpus.nights import parts_of_one_outlet
    from models.corpus.subjects import subjects_of
    from models.jobs.progress import progress
    from replay.joining import Part, open_parts, seizures_in
    from replay.playing import player
    from replay.playing.stream_metadata import StreamMetadata

    parts = parts_of_one_outlet(file, xdf_stream) if file.is_dir() else (Part(file),)
    recording, played_s = open_parts(parts, xdf_stream), 0.0
    seizures = seizures_in(parts, recording, marks.labels())
    cases = sorted({case for part in parts for case in subjects_of(part.path)})
    facts = StreamMetadata(tuple(cases), None if seizures is None else tuple(seizures))
    name = name or (file.resolve().name if file.is_dir() else file.stem)
    with progress("Playing", recording.duration_s) as advance:
        for end_s in player.play(recording, name, speed, wait, facts):
            advance(end_s - played_s)
            played_s = end_s


def streams(
    model: options.Model = None,
    channel: options.Channels = None,
    unit: options.Unit = None,
    labels: options.CapLabels = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", min=0, max=60, help="Seconds to listen.")
    ] = 1.5,
) -> None:
    """List LSL streams and the channels that each would give a model."""
    from detector.errors import IctalError
    from replay.text import printable
    from service.sources.discovery import open_inlet, visible

    visible()
    loaded = options.ScoringOptions(model).load()
    selection = options.SignalOptions(channel, unit, labels).selection(loaded.channel)
    time.sleep(wait)
    if not (found := sorted(visible(), key=lambda outlet: outlet.name)):
        logger.info("No LSL stream is visible. Start the amplifier's connector, or 'ictal play'.")
    for outlet in found:
        try:
            if (opened := open_inlet(outlet)) is None:
                raise IctalError(f"LSL stream {outlet.name!r} does not answer. Check firewalls.")
            stream = opened[1]
            facts = f"{stream.type}, {len(stream.labels)} channel(s) at {stream.rate_hz:g} Hz"
            print(printable(f"{stream.name}: {facts}, {outlet}"))
            montage = stream.montage(selection)
            lack = loaded.lacks(montage.names)
            print(printable(f"    gives {montage}{f'. {lack}' if lack else ''}"))
        except IctalError as error:
            print(printable(f"    {error}"))
