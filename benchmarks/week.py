"""The service's memory while one stream replays seven days, with a seizure every hour."""

from pathlib import Path

import psutil

from benchmarks.measuring import repeat_hour
from replay.marks.annotations import Interval
from replay.playing.synthetic import synthesize
from tests.support.processes import Service, until
from tests.support.signals import edf


def run(folder: Path) -> None:
    hour = edf(folder / "hour.edf", {"FT10-T8": synthesize(3600, [Interval(900, 960)])})
    week, sizes_mb = repeat_hour(hour, folder / "week.edf", 7 * 24), []
    with Service(folder / "log.db", "--edf", week, "--speed", 1e6) as service:
        for day in range(1, 8):
            until(lambda day=day: service.stream()["signal_time_s"] >= day * 86_400, 600)
            sizes_mb.append(psutil.Process(service.popen.pid).memory_info().rss / 1e6)
        alarms = len(service.events("seizure_onset"))
    days = ", ".join(f"{mb:.1f}" for mb in sizes_mb)
    print(f"  MB after each day: {days}; {sizes_mb[-1] / sizes_mb[0]:.2f} times; {alarms} alarms")
