"""A release's ward: stays, a record, a personal model, a listener, and what it answered."""

import os
import shutil
import signal
import tempfile
from pathlib import Path

from tests.support.outlets import unique_name
from tests.support.processes import Process, Service, succeed, until
from tests.support.targets import Target

# A listener names its state file, and the addresses in it, after the service's port and the
# phone's. No system hands these out.
PORTS = (18766, 18767)


def serve(stored, speed=None, port=0):
    """Serve two beds that replay the stored signal, or without a speed get none."""
    source = f"edf = '../signal.edf'\nspeed = {speed}" if speed else f"lsl = '{unique_name()}'"
    scoring = "model = '../scalp.json'\nchannel = ['FT10-T8', 'T7-FT9']"
    beds = "".join(f"[[stream]]\nname = '{name}'\n{source}\n{scoring}\n" for name in "ab")
    (stored / "ward" / "ward.toml").write_text(f"clip_days = 36500\n{beds}")
    config = ("--config", stored / "ward" / "ward.toml")
    return Service(stored / "ward" / "log.db", *config, port=port)


def listener(folder, service, phone):
    environment = os.environ | {"XDG_STATE_HOME": str(folder / "state")}
    return Process(
        "listen", service.url, "--notify", phone.url, "--fault-after", 0, env=environment
    )


def diary(stored, output):
    succeed("export", output, "--db", stored / "ward" / "log.db")
    return (output / "diary.csv").read_text("utf-8-sig")


def answers(stored, requests):
    """Send each request, as a route and a body, to a service whose beds have just started."""
    with serve(stored, 0.01) as service:
        until(lambda: all(bed["channels"] for bed in service.http.get("/v1/streams").json()))
        sent = [service.http.post(route, json=body) for route, body in requests]
    return [[answer.status_code, answer.json()] for answer in sent]


def _requests(alarm_id, stay, first_s):
    """Each route that takes a body, with each of its fields and with the fewest."""
    review, bounds = f"/v1/alarms/{alarm_id}/review", {"onset_s": 46, "offset_s": 84.5}
    by_clock = {"onset_s": first_s + 1, "offset_s": first_s + 2, "by_clock": True}
    return [
        (review, {"verdict": "unsure"}),
        (review, {"verdict": "not_seizure", "note": None, "onset_s": None, "offset_s": None}),
        (review, {"verdict": "seizure", "note": "Jerks", **bounds}),
        ("/v1/marks", {"stream": "a"}),
        ("/v1/marks", {"stream": "a", "note": "Stared", "stay": stay, **by_clock}),
        ("/v1/streams/a/use", {"lesson": "another"}),
        ("/v1/streams/a/use", {"lesson": None, "by": "Jo"}),
        ("/v1/streams/a/learn", None),
        ("/v1/streams/a/learn", {"ignored": 1}),
        ("/v1/streams/a/pause", {"minutes": 240}),
        ("/v1/streams/a/resume", None),
        ("/v1/streams/a/pause", {"minutes": 0.5, "note": "Shower", "by": "Jo"}),
        ("/v1/streams/a/resume", ["ignored"]),
        ("/v1/streams/a/bind", None),
        ("/v1/streams/a/bind", {"source_id": "4F2A", "host": "amplifier"}),
        ("/v1/streams/a/admit", {"person": " Dan "}),
        ("/v1/streams/a/discharge", None),
        ("/v1/streams/a/admit", {"person": "Eve", "model": "adaptive"}),
        ("/v1/streams/a/discharge", {"ignored": 1}),
        ("/v1/reload", {"ignored": 1}),
    ]


def _night(stored):
    """Anna is reviewed and learnt. Ben leaves with an alarm that reached no phone."""
    with serve(stored, 0.01) as service:
        for bed, person in (("a", "Anna"), ("b", "Ben")):
            service.http.post(f"/v1/streams/{bed}/admit", json={"person": person})
        service.stop(signal.SIGINT)
    with (
        Target("down", PORTS[1]) as phone,
        serve(stored, 200, PORTS[0]) as service,
        listener(stored / "ward", service, phone),
    ):

        def post(route, **body):
            return service.http.post(f"/v1/{route}", json=body).raise_for_status().json()

        until(lambda: len(service.events("stream_ended", reason="stream_ended")) == 2)
        alarm, bens = (service.event("seizure_onset", stream=bed) for bed in "ab")
        states = (stored / "ward" / "state").glob
        until(lambda: any(bens["time"] in file.read_text() for file in states("*/*.json")))
        post(f"alarms/{alarm['id']}/acknowledge")
        post(f"alarms/{alarm['id']}/review", verdict="seizure", note="Stiff", onset_s=45)
        mark = post("marks", stream="b", onset_s=10, offset_s=20, note="Cried out")
        post(f"alarms/{mark['id']}/review", verdict="unsure")
        post("streams/a/pause", minutes=20, note="Shower", by="Jo")
        post("streams/a/resume")
        lesson = post("streams/a/learn")["lesson"]
        until(lambda: service.http.get("/v1/streams/a/learn").json()["state"] == "ready")
        post("streams/a/use", lesson=lesson, by="Jo")
        post("streams/b/discharge")
        post("streams/b/admit", person="Cleo", model="adaptive")
        service.stop(signal.SIGINT)
    return alarm["id"]


def write(stored):
    """Leave the ward's files, and return what the release said of them."""
    (stored / "ward").mkdir()
    alarm_id = _night(stored)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(stored, Path(scratch, "copy"))
        exported = diary(copy, Path(scratch, "set"))
        with serve(copy) as service:
            get = service.http.get
            read = {r: get(r).json() for r in ("/v1/episodes", "/v1/alarms", "/v1/ward")}
            read["/v1/streams"] = get("/v1/streams").json()
            for admitted in service.events("admitted")[:2]:
                where = f"stream={admitted['stream']}&stay={admitted['id']}"
                first_s = get(f"/v1/trends?{where}").json()["first_s"]
                for route in (
                    f"/v1/trends?{where}&hours=0.04&columns=48&around_s=0",
                    f"/v1/record?{where}&from_s={first_s + 60}&to_s={first_s + 63}",
                ):
                    read[route] = get(route).json()
            anna = read["/v1/streams"][0]["stay"]
            requests = _requests(alarm_id, anna, get("/v1/trends?stream=a").json()["first_s"])
        answered = answers(copy, requests)
    for name in ("log.db.lock", "ward.toml"):
        (stored / "ward" / name).unlink()
    return {"diary": exported, "read": read, "requests": requests, "answers": answered}
