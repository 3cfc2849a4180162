"""Words the limits of a data set, which go beside its figures wherever those go."""

import re
from collections import Counter
from collections.abc import Sequence

from models.corpus.datasets import Record
from models.scoring.outcomes import Outcome
from replay.marks.annotations import GRACE_S

_EXCERPT = re.compile(r"chb\d\d[a-z]?_\d\d\+?_\d{5}", re.IGNORECASE)
_CLIP = re.compile(r"clip-[0-9a-f]{12}-\d+\.edf")
_COPY = re.compile(r"-(spliced|head|onsets)$")


def is_excerpt(record: Record) -> bool:
    """Tell a cut of CHB-MIT by its name, which ends in the second at which it starts."""
    return bool(_EXCERPT.match(record.path.name))


def caveats(outcomes: Sequence[Outcome]) -> list[str]:
    """Word the limits that can be read off the records themselves."""
    records = [outcome.record for outcome in outcomes]
    found = []
    if any(mark.text.startswith("synthetic") for mark in records[0].open().marks[:9]):
        found.append("These recordings are synthetic. The figures say nothing about real EEG.")
    if any(_CLIP.fullmatch(record.path.name) for record in records):
        found.append(
            "Exported clips are the moments at which a model alarmed or a person marked. They "
            "give no rate of false alarms, and hold no seizure that nobody noticed."
        )
    if any(map(is_excerpt, records)):
        found.append(
            "These are excerpts of CHB-MIT, with no long background and no sleep, and most of "
            "their seizure-free signal follows a seizure. They cannot give a false-alarm rate "
            "per day on CHB-MIT, nor repeat the paper's table. Their largest swings are clipped."
        )
    hours = sum(outcome.counts["background_s"] for outcome in outcomes) / 3600
    if hours < 24:
        found.append(
            f"Only {hours:.1f} h of seizure-free signal were scored, so false alarms per 24 h are "
            "an extrapolation."
        )
    if any(record.is_control or "spliced" in record.dataset for record in records):
        found.append(
            "Delays on spliced files are estimates: the join is a sudden change that a model can "
            "react to. The alarms in the controls show how often it does."
        )
    marked = [(outcome, seizure) for outcome in outcomes for seizure in outcome.record.seizures]
    if early := sum(s.onset_s < o.model.window_s for o, s in marked if o.model):
        found.append(
            f"{early} seizure(s) begin before their recording's first window is full, so their "
            "delay measures the warm-up as much as the model."
        )
    if cut := sum(s.offset_s + GRACE_S > o.track.duration_s for o, s in marked):
        found.append(
            f"{cut} seizure(s) end less than 30 s before their recording does, so a late "
            "detection counts as a miss."
        )
    datasets = {record.dataset for record in records}
    if len({_COPY.sub("", name) for name in datasets}) < len(datasets):
        found.append("Copies of one set hold the same seizures; the total counts each copy.")
    channels = (channel for outcome in outcomes for channel in outcome.track.montage.channels)
    for (name, wanted), count in Counter((c.name, c.substitute_for) for c in channels).items():
        if wanted:
            found.append(
                f"{count} recording(s) lack a fit {wanted}; {name} is the substitute there."
            )
    marked_bad = (
        o for o in outcomes if any("channels.tsv" in c.origin for c in o.track.montage.channels)
    )
    found += [f"{o.record.name} is scored on {o.track.montage}." for o in marked_bad]
    return found
