"""Makes seizures of a stay's episodes: for the burden, and for the rows that people count."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from detector.burden import Span, seizures
from service.state.episodes import Episode, Outcome
from service.timebase import Timebase

_BY_CLOCK = Timebase(0.0)
_DECIDING: tuple[Outcome, ...] = ("true", "unsure", "unreviewed", "witnessed")


def placed(episode: Episode, run: int | None = None, timebase: Timebase = _BY_CLOCK) -> Span:
    """Place an episode in the signal time of a `run`, or without one by the record's clock.

    Within a run the clock is not asked, so setting it changes no length.
    """

    def place(time_s: float) -> float:
        return time_s if episode.run == run else timebase.signal_at(episode.clock_at(time_s))

    known_s = max(episode.onset_s, episode.signal_time_s, episode.open_until_s)
    bounds_s = episode.onset_s, known_s if episode.offset_s is None else episode.offset_s
    warned_s = tuple((reason, place(time_s)) for reason, time_s in episode.warned_s)
    return Span(place(bounds_s[0]), place(bounds_s[1]), episode.id, episode.unseen_s, warned_s)


def adds_up(episode: Episode) -> bool:
    """Tell whether it counts toward the burden: all do, until someone says that it was none."""
    return episode.verdict != "not_seizure"


def chains(episodes: Iterable[Episode]) -> list[list[Episode]]:
    """Group each alarm with those that continue it, in the order of their first ids.

    One that was judged false leaves the seizure: an artefact may have held the episode open.
    """
    linked = defaultdict[tuple[int, bool], dict[int, Episode]](dict)
    for episode in episodes:
        linked[episode.continues or episode.id, adds_up(episode)][episode.id] = episode
    found: list[list[Episode]] = []
    for own in linked.values():
        if len(own) == 1:
            found.append([*own.values()])
            continue
        first = own[min(own)]
        groups = seizures(placed(episode, first.run, first.timebase) for episode in own.values())
        found += [[own[i] for i in sorted(span.id for span in group)] for group in groups]
    return sorted(found, key=lambda chain: chain[0].id)


def outcome_of(chain: Sequence[Episode]) -> Outcome:
    """Return what a chain counts as. One confirmed alarm confirms its seizure."""
    outcomes = [episode.outcome for episode in chain]
    return next((outcome for outcome in _DECIDING if outcome in outcomes), outcomes[0])


def as_one(chain: Sequence[Episode]) -> Episode:
    """Return a chain's first episode, with the bounds, channels, verdict and notes of all."""
    if len(chain) == 1:
        return chain[0]
    first = chain[0]
    spans = {placed(e, first.run, first.timebase): e for e in chain}
    earliest, latest = min(spans), max(spans, key=lambda span: span.offset_s)
    last = spans[latest]
    judged = next((e for e in chain if e.verdict == "seizure"), None)
    judged = judged or next((e for e in chain if e.verdict), first)
    return replace(
        first,
        onset_s=round(earliest.onset_s, 3),
        bounds_by=spans[earliest].bounds_by,
        offset_s=None if last.offset_s is None else round(latest.offset_s, 3),
        open_until_s=latest.offset_s,
        end_by=last.end_by,
        ending=last.ending,
        channels=tuple(dict.fromkeys(name for episode in chain for name in episode.channels)),
        model=next(filter(None, (episode.model for episode in chain)), None),
        score=max((episode.score for episode in chain if episode.score is not None), default=None),
        verdict=judged.verdict,
        reviewed_by=judged.reviewed_by,
        note="\n".join(dict.fromkeys(episode.note for episode in chain if episode.note)),
    )
