"""Prometheus metrics, read off the monitors at each scrape so that scoring pays nothing."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from service.protocol.events import SeizureOnset, WardEvent
from service.protocol.messages import SightWord, StateWord
from service.ward.ward import Ward
from service.web.feed import Feed

_BUCKETS_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1, 5)


class _WardCollector(Collector):
    def __init__(self, ward: Ward, feed: Feed) -> None:
        self._ward, self._feed = ward, feed

    def collect(self) -> Iterator[Metric]:
        by = ["stream"]
        state = GaugeMetricFamily("ictal_stream_state", "1 in this state", labels=[*by, "state"])
        sight = GaugeMetricFamily("ictal_sight", "1 with this sight", labels=[*by, "sight"])
        seen = GaugeMetricFamily("ictal_channels_seen", "Channels scored lately", labels=by)
        excused = GaugeMetricFamily("ictal_excused", "1 if paused, empty or starting", labels=by)
        score = GaugeMetricFamily("ictal_score", "The latest score, while there is one", labels=by)
        behind = GaugeMetricFamily("ictal_behind_seconds", "Lag behind real time", labels=by)
        age = GaugeMetricFamily("ictal_sample_age_seconds", "Sample to score, lately", labels=by)
        burden = GaugeMetricFamily("ictal_burden_seconds", "Of the last hour", labels=by)
        seizures = GaugeMetricFamily("ictal_burden_seizures", "How many", labels=[*by, "within"])
        samples = CounterMetricFamily("ictal_samples", "Samples received", labels=by)
        windows = CounterMetricFamily("ictal_windows", "Windows scored", labels=by)
        for name, bed in self._ward.beds.items():
            status, monitor = bed.status(), bed.monitor
            for candidate in get_args(StateWord):
                state.add_metric([name, candidate], candidate == status["state"])
            for candidate in get_args(SightWord):
                sight.add_metric([name, candidate], candidate == status["sight"])
            excused.add_metric([name], bool(status["excused"]))
            seen.add_metric([name], status["channels_seen"])
            if status["score"] is not None:
                score.add_metric([name], status["score"])
            if status["sample_age_ms"] is not None:
                age.add_metric([name], status["sample_age_ms"] / 1e3)
            burden.add_metric([name], status["burden"]["last_hour_s"])
            seizures.add_metric([name, "hour"], status["burden"]["last_hour_count"])
            seizures.add_metric([name, "day"], status["burden"]["last_day_count"])
            behind.add_metric([name], monitor.behind_s)
            samples.add_metric([name], monitor.counts["samples"])
            windows.add_metric([name], monitor.counts["windows"])
        events = CounterMetricFamily("ictal_events", "Events since the start", labels=["type"])
        for kind, count in dict(self._ward.hub.counts).items():
            events.add_metric([kind], count)
        opened = self._ward.hub.sent.standing()
        yield from (state, sight, seen, excused, score, behind, age, samples, windows, events)
        yield from (burden, seizures)
        yield GaugeMetricFamily("ictal_alarms", "Alarms not acknowledged", len(opened["alarms"]))
        yield GaugeMetricFamily("ictal_faults", "Faults not cleared", len(opened["faults"]))
        yield GaugeMetricFamily("ictal_clients", "Websocket clients", self._feed.clients)
        yield CounterMetricFamily("ictal_clients_dropped", "Too slow", self._feed.dropped)


def build_registry(ward: Ward, feed: Feed) -> CollectorRegistry:
    """Return the metrics of one service."""
    registry = CollectorRegistry()
    registry.register(_WardCollector(ward, feed))
    ProcessCollector(registry=registry)
    processing = Histogram(
        "ictal_processing_seconds", "Last sample to onset", buckets=_BUCKETS_S, registry=registry
    )

    def observe(event: WardEvent) -> None:
        if isinstance(event, SeizureOnset) and event.latency["processing_ms"] is not None:
            processing.observe(event.latency["processing_ms"] / 1e3)

    ward.hub.listeners.append(observe)
    return registry
