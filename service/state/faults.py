"""Lists each fault's name for people, its remedy and its severity."""

from typing import Literal, NamedTuple


class FaultInfo(NamedTuple):
    """A fault's name for people, its remedy and its severity.

    In an `outage` no samples are scored. A `blinding` fault spoils some or all channels.

    A `minor` one needs mending too, but by itself it leaves the bed watched.
    """

    name: str
    remedy: str
    cost: Literal["outage", "blinding", "minor"]


_LINK, _CAP = "Check the amplifier and its link.", "Check the electrodes."
_MACHINE, _DISK = "Check the computer.", "Check the disk."
_PERSON = "See to the person, then the cap."
MEANINGS = {
    "no_data": FaultInfo("no signal", _LINK, "outage"),
    "source_lost": FaultInfo("amplifier lost", _LINK, "outage"),
    "gap": FaultInfo("signal missing", _LINK, "outage"),
    "namesake": FaultInfo("another amplifier", "Restart its own, or bind this one.", "outage"),
    "shared_source": FaultInfo("amplifier in use", "Bind the bed to its own.", "outage"),
    "unusable_source": FaultInfo("source unusable", "Check the bed's settings.", "outage"),
    "worker_crashed": FaultInfo("scoring crashed", "It starts again by itself.", "outage"),
    "worker_stalled": FaultInfo("scoring stalled", _MACHINE, "outage"),
    "filler": FaultInfo("signal missing", _LINK, "blinding"),
    "non_finite": FaultInfo("invalid samples", _LINK, "blinding"),
    "frozen": FaultInfo("signal frozen", "Restart the amplifier's software.", "blinding"),
    "wrong_rate": FaultInfo("wrong rate", "Correct it in the amplifier's software.", "blinding"),
    "flat": FaultInfo("flat", _CAP, "blinding"),
    "railed": FaultInfo("at the limit", _CAP, "blinding"),
    "mains_hum": FaultInfo("mains hum", "Check the leads and the ground.", "blinding"),
    "noise": FaultInfo("only noise", "Check that the leads are on.", "blinding"),
    "calibration": FaultInfo("test signal", "Switch the amplifier to EEG.", "blinding"),
    "artefact": FaultInfo("artefact", _PERSON, "blinding"),
    "amplitude_too_low": FaultInfo(
        "signal too small", "Check the electrodes and the unit.", "blinding"
    ),
    "amplitude_too_high": FaultInfo("signal too large", _PERSON, "blinding"),
    "not_scoring": FaultInfo("not scoring", "Check the electrodes and the link.", "blinding"),
    "model_failed": FaultInfo("model failed", "It starts again. See the detail.", "blinding"),
    "lag": FaultInfo("signal late", _LINK, "minor"),
    "backlog": FaultInfo("scoring late", _MACHINE, "minor"),
    "bad_timestamps": FaultInfo(
        "bad timestamps", "Correct them in the amplifier's software.", "minor"
    ),
    "model_missing": FaultInfo("model missing", "Restore its file, or admit again.", "minor"),
    "listener_gone": FaultInfo("no alarms to phones", "It starts again by itself.", "minor"),
    "notify_failed": FaultInfo("phone not reached", "Check the network and the address.", "minor"),
    "sound_failed": FaultInfo("no sound", "Check the speaker.", "minor"),
    "log_unwritable": FaultInfo("log not saved", _DISK, "minor"),
    "log_damaged": FaultInfo("log damaged", "Run 'ictal check', and check the disk.", "minor"),
    "person_in_doubt": FaultInfo("person in doubt", "Admit the person, or discharge.", "minor"),
    "record_unwritable": FaultInfo("record not saved", _DISK, "minor"),
    "clip_unwritable": FaultInfo("clip not saved", _DISK, "minor"),
    "disk_low": FaultInfo("disk nearly full", _DISK, "minor"),
    "clips_over_limit": FaultInfo("clips over their limit", "Answer the alarms.", "minor"),
    "seizure_dropped": FaultInfo(
        "a seizure's EEG deleted", "Export, and give the clips more room.", "minor"
    ),
}
OUTAGES = tuple(reason for reason, meaning in MEANINGS.items() if meaning.cost == "outage")


def meaning_of(reason: str) -> FaultInfo:
    """Look a reason up. One of a later release is taken to blind."""
    return MEANINGS.get(reason) or FaultInfo(
        reason.replace("_", " "), "See the detail.", "blinding"
    )
