"""What happens in a night."""

import random
from dataclasses import dataclass, field

from tests.simulation.records import FAILURES

NIGHT_S = 8 * 3600
WRONG_SIGNALS = ("flat", "hum", "frozen")
OF_A_BED = ("link down", "seizure", *WRONG_SIGNALS)
OF_A_STAY = ("admitted", "away", "paused")  # `away` is from a discharge to an admission
OF_AN_ADDRESS = ("server down", "reply lost", "quota", "token revoked")
OF_THE_CHAIN = ("service killed", "service cut off", "listener killed", "listener stopped")


@dataclass(frozen=True)
class Incident:
    """It holds from `at_s` for `length_s`; if it flaps, for `on_s` in each `period_s` of that."""

    kind: str
    at_s: float
    length_s: float
    target: int = 0  # a bed, or an address
    channels: int = 4
    on_s: float = 0.0
    period_s: float = 0.0
    by_s: float = 0.0  # how far the service's clock is set meanwhile

    def holds(self, time_s):
        into_s = time_s - self.at_s
        return 0 <= into_s < self.length_s and (
            not self.period_s or into_s % self.period_s < self.on_s
        )

    def calm_for_s(self, time_s):
        """How long it will certainly not change."""
        if time_s < self.at_s:
            return self.at_s - time_s
        if time_s >= self.at_s + self.length_s:
            return NIGHT_S
        return 0 if self.period_s or self.kind == "seizure" else self.at_s + self.length_s - time_s


@dataclass(frozen=True)
class Script:
    incidents: list[Incident] = field(default_factory=list)
    beds: int = 1
    step_s: int = 4  # the amplifiers' chunks, and the heartbeats
    quota: int = 250
    answer_after_s: float = 45.0
    length_s: float = NIGHT_S
    seed: int = 0  # of what the carers do
    pace: float = 1.0  # how long the amplifiers' seconds last


def random_script(seed):
    """Trouble comes in clusters, since it is their overlaps that are hard."""
    chance, incidents = random.Random(seed), []
    beds = chance.choice([1, 1, 2])
    for _ in range(chance.randint(2, 3)):
        at_s = chance.choice([0, *[chance.uniform(0, NIGHT_S - 7200)] * 7])
        for _ in range(chance.randint(2, 4)):
            incidents.append(_incident(chance, at_s + chance.uniform(0, 150), beds))
        for kind in chance.sample([*OF_A_STAY, "bed added"], chance.randint(0, 2)):
            length_s = chance.choice([20, 100, 250, 3000])
            incidents.append(
                Incident(kind, at_s + chance.uniform(0, 150), length_s, chance.randrange(beds))
            )
        incidents.append(
            Incident("seizure", at_s + chance.uniform(0, 220), 50, chance.randrange(beds))
        )
    step_s = chance.choice([2, 4, 4, 4])
    answer_after_s = chance.choice([5, 45, 200, NIGHT_S])
    for near in chance.sample(incidents, 3):
        span_s = max(0, near.at_s + chance.uniform(-60, 60)), chance.choice([12, 100, 250])
        kind = chance.choice([*FAILURES, *["clock set"] * 2])
        by_s = chance.choice([-3600, -40, -5, 5, 3600]) * (kind == "clock set")
        incidents.append(Incident(kind, *span_s, by_s=by_s))
    pace = chance.choice([1, 1, 0.976, 0.999, 1.024])
    return Script(incidents, beds, step_s, answer_after_s=answer_after_s, seed=seed, pace=pace)


def _incident(chance, at_s, beds):
    kind = chance.choice(chance.choice([OF_A_BED, OF_AN_ADDRESS, OF_THE_CHAIN]))
    target = chance.randrange(2 if kind in OF_AN_ADDRESS else beds)
    if kind in ("seizure", "reply lost"):
        return Incident(kind, at_s, 50, target)
    channels = chance.choice([1, 3, 4])
    if chance.random() < 0.3:
        flaps = (on_s := chance.uniform(12, 30), on_s + chance.uniform(8, 60))
        return Incident(kind, at_s, chance.uniform(150, 300), target, channels, *flaps)
    return Incident(kind, at_s, chance.choice([12, 40, 100, 250, 3000]), target, channels)
