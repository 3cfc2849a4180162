"""Raises and ends the alarms that people raise, whether or not there is EEG."""

from service.events.hub import Hub
from service.protocol.events import MANUAL, Json, SeizureOffset, SeizureOnset
from service.protocol.timestamps import stamp
from service.recorder.live import LiveRecord
from service.ward.burden_tracker import BurdenTracker

LONGEST_S = 600.0


class ManualAlarms:
    """One bed's. It has one open at most, beside the detector's. Any thread may call it."""

    def __init__(self, bed: str, hub: Hub, record: LiveRecord, tracker: BurdenTracker) -> None:
        self._bed, self._hub, self._record, self._tracker = bed, hub, record, tracker

    @property
    def going(self) -> SeizureOnset | None:
        open_now = self._hub.state.bed(self._bed).seizures.values()
        return next((onset for onset in open_now if onset.manual), None)

    def raise_alarm(self, note: str, by: str | None) -> SeizureOnset:
        """Ring. While the last still rings this is that one, and once it is answered it is new."""
        with self._hub.lock:
            going, raised = self.going, self._hub.state.bed(self._bed).alarms
            if going and going.id in raised and going.note == note:
                return going
            self._close("superseded")
            (time_s, clock_s), setting = self._record.present(), self._record.setting
            latency = {"processing_ms": None, "detection_s": 0.0, "onset_delay_s": None}
            facts: Json = {"channel": MANUAL, "model": MANUAL, "leading_channels": [], "side": None}
            facts |= dict.fromkeys(("signal_time_s", "estimated_onset_s"), round(time_s or 0.0, 3))
            facts |= {"latency": latency | {"sample_age_ms": None}, "lsl_time": None, "score": 1.0}
            facts |= {"run": setting.run, "record_time": stamp(clock_s), **self._tracker.so_far(0)}
            onset = SeizureOnset(stream=self._bed, **facts, manual=True, note=note, by=by)
            onset = self._hub.publish(onset)
        for episode in filter(None, (going, onset)):
            self._record.follow(episode.id)
        return onset

    def end(
        self, reason: str, by: str | None = None, only: int | None = None
    ) -> SeizureOffset | None:
        """Close the open one, or with `only` none but that."""
        with self._hub.lock:
            wanted = (going := self.going) and only in (None, going.id)
            offset = self._close(reason, by) if wanted else None
        if offset:
            self._record.follow(offset.alarm_id)
        return offset

    def _close(self, reason: str, by: str | None = None) -> SeizureOffset | None:
        if not (onset := self.going):
            return None
        moment = self._moment(onset)
        end_s = min(moment["signal_time_s"], onset.signal_time_s + LONGEST_S)
        same: Json = {**onset.carried_over(), **moment, "estimated_offset_s": round(end_s, 3)}
        offset = SeizureOffset(**same, interrupted=reason != "ended", reason=reason, by=by)
        return self._hub.publish(offset)

    def _moment(self, onset: SeizureOnset) -> Json:
        """Return the present in the onset's own signal time, which a restart has left behind."""
        time_s = onset.signal_time_s + max(0.0, self._tracker.elapsed_s(onset.id))
        return {"signal_time_s": round(time_s, 3), "record_time": stamp(self._record.present()[1])}

    def check(self) -> None:
        """Run its clock: warn when it is prolonged, and end it when nobody has."""
        if onset := self.going:
            elapsed_s = self._tracker.elapsed_s(onset.id)
            if elapsed_s < 2 * LONGEST_S:  # or the service was off, and nobody can tell
                self._tracker.warn(onset, **self._moment(onset))
            if elapsed_s >= LONGEST_S:
                self.end("timeout", only=onset.id)
