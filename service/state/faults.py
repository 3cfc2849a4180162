"""What each reason of a fault means: its name for people, its remedy, and what it costs."""

from typing import Literal, NamedTuple


class Meaning(NamedTuple):
    """In an `outage` no samples are scored. A `blinding` fault spoils some or all channels.

    A `minor` one needs mending too, but by itself it leaves the bed watched.
    """

    name: str
    remedy: str
    cost: Literal["outage", "blinding", "minor"]


_LINK, _CAP = "Check the amplifier and its link.", "Check the electrodes."
_MACHINE, _DISK = "Check the computer.", "Check the disk."
_PERSON = "See to the person, then the cap."
MEANINGS = {
    "no_data": Meaning("no signal", _LINK, "outage"),
    "source_lost": Meaning("amplifier lost", _LINK, "outage"),
    "gap": Meaning("signal missing", _LINK, "outage"),
    "namesake": Meaning("another amplifier", "Restart its own, or bind this one.", "outage"),
    "shared_source": Meaning("amplifier in use", "Bind the bed to its own.", "outage"),
    "unusable_source": Meaning("source unusable", "Check the bed's settings.", "outage"),
    "worker_crashed": Meaning("scoring crashed", "It starts again by itself.", "outage"),
    "worker_stalled": Meaning("scoring stalled", _MACHINE, "outage"),
    "filler": Meaning("signal missing", _LINK, "blinding"),
    "non_finite": Meaning("invalid samples", _LINK, "blinding"),
    "frozen": Meaning("signal frozen", "Restart the amplifier's software.", "blinding"),
    "wrong_rate": Meaning("wrong rate", "Correct it in the amplifier's software.", "blinding"),
    "flat": Meaning("flat", _CAP, "blinding"),
    "railed": Meaning("at the limit", _CAP, "blinding"),
    "mains_hum": Meaning("mains hum", "Check the leads and the ground.", "blinding"),
    "noise": Meaning("only noise", "Check that the leads are on.", "blinding"),
    "calibration": Meaning("test signal", "Switch the amplifier to EEG.", "blinding"),
    "artefact": Meaning("artefact", _PERSON, "blinding"),
    "amplitude_too_low": Meaning(
        "signal too small", "Check the electrodes and the unit.", "blinding"
    ),
    "amplitude_too_high": Meaning("signal too large", _PERSON, "blinding"),
    "not_scoring": Meaning("not scoring", "Check the electrodes and the link.", "blinding"),
    "lag": Meaning("signal late", _LINK, "minor"),
    "backlog": Meaning("scoring late", _MACHINE, "minor"),
    "bad_timestamps": Meaning(
        "bad timestamps", "Correct them in the amplifier's software.", "minor"
    ),
    "model_missing": Meaning("model missing", "Restore its file, or admit again.", "minor"),
    "log_unwritable": Meaning("log not saved", _DISK, "minor"),
    "log_damaged": Meaning("log damaged", "Run 'ictal check', and check the disk.", "minor"),
    "person_in_doubt": Meaning("person in doubt", "Admit the person, or discharge.", "minor"),
    "record_unwritable": Meaning("record not saved", _DISK, "minor"),
    "clip_unwritable": Meaning("clip not saved", _DISK, "minor"),
    "disk_low": Meaning("disk nearly full", _DISK, "minor"),
    "clips_over_limit": Meaning("clips over their limit", "Answer the alarms.", "minor"),
    "seizure_dropped": Meaning(
        "a seizure's EEG deleted", "Export, and give the clips more room.", "minor"
    ),
}
OUTAGES = tuple(reason for reason, meaning in MEANINGS.items() if meaning.cost == "outage")


def meaning_of(reason: str) -> Meaning:
    """Look a reason up. One of a later release is taken to blind."""
    return MEANINGS.get(reason) or Meaning(reason.replace("_", " "), "See the detail.", "blinding")
