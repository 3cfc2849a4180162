"""Writes a release's fixtures, all from synthetic signal.

Copy this folder into a checkout of the release, and run there:

    python -m tests.released.write tests/released/COMMIT.zip
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize, write_synthetic
from tests.released import interface, ward
from tests.support import ROOT
from tests.support.processes import Service, receive, succeed, until
from tests.support.signals import edf, write_subjects

MODELS = {
    "rusboost": ("--trees", 8),
    "adaptive": ("--method", "adaptive", "--trees", 8),
    "scalp": ("--method", "scalp", "--trees", 8),
    "svm": ("--classifier", "svm", "--training", "epochs", "--threshold", 0.5),
}
CONFIGURATION = """version = 1
host = "127.0.0.1"
db = "log.db"
allow_host = ["ward.example"]
allow_origin = ["http://ward.example"]
max_clients = 9
clip_days = 36500
clip_mb = 50

[[stream]]
name = "bed"
edf = "signal.edf"
speed = 200
channel = ["FT10-T8"]
unit = "uV"
model = "rusboost.json"
threshold = 0.55
"""


def write_signal(path):
    """A seizure on one side and then a flat stretch, at a rate that needs resampling."""
    right = synthesize(170, [Interval(45, 85)], rate_hz=250)
    right[125 * 250 : 133 * 250] = 0
    edf(path, {"FT10-T8": right, "T7-FT9": synthesize(170, seed=1, rate_hz=250)}, rate=250)


def write_people(folder):
    """Unmarked look-alikes and invisible seizures keep boosting from ending on its first tree."""
    for seed, name in enumerate(write_subjects(folder).iterdir()):
        write_synthetic(name / "odd.edf", 200, [Interval(50, 75)], 200 + seed)
        (name / "odd_events.tsv").write_text("onset\tduration\teventType\n140\t30\tsz\n")
    return folder


def live_messages(folder):
    """Serve the configuration, and return a message of each kind that it gives."""
    with Service(folder / "log.db", "--config", folder / "ward.toml") as service:
        with service.socket() as client:
            hello = receive(client, "hello")[0]
            until(lambda: service.stream()["state"] == "ended")
            heartbeat = receive(client, "heartbeat")[-1]
        events, routes = service.events(), interface.routes(service)
        service.stop(2)
    return [hello, heartbeat], events, routes


def write(folder, people):
    write_signal(folder / "signal.edf")
    for name, options in MODELS.items():
        model, scores = folder / f"{name}.json", folder / f"{name}.csv"
        succeed("train", people, "--output", model, "--credit", "synthetic", "--jobs", 1, *options)
        channels = ("--channel", "FT10-T8", "--channel", "T7-FT9")
        scoring = ("--model", model, "--scores", scores, "--json", *channels)
        events = succeed("detect", "signal.edf", *scoring, cwd=folder).stdout
        (folder / f"{name}.jsonl").write_text(events)
    (folder / "ward.toml").write_text(CONFIGURATION)
    greetings, events, routes = live_messages(folder)
    evaluation = succeed("evaluate", people, "--json", "--trees", 2, "--jobs", 1).stdout
    offered = {
        "python": interface.python_names(),
        "commands": interface.commands(),
        "routes": routes,
        "greetings": greetings,
        "events": events,
        "evaluation": json.loads(evaluation),
        "schema": json.loads((ROOT / "docs" / "protocol.schema.json").read_text()),
        "ward": ward.write(folder),
    }
    (folder / "offered.json").write_text(json.dumps(offered, indent=1))
    (folder / "log.db.lock").unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (kept := Path(scratch, "kept")).mkdir()
        write(kept, write_people(Path(scratch, "people")))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", kept)
