"""Sets a model's threshold as a user asks for it: as a score, or as a rate of false alarms."""

import logging

from detector.decision.curve import hours_to_support
from detector.errors import IctalError
from detector.model import Model

logger = logging.getLogger("ictal")


def refuse_both(threshold: float | None, per_day: float | None) -> None:
    if threshold is not None and per_day is not None:
        raise IctalError("--threshold and --false-alarms-per-day both set the threshold. Give one.")


def expectation(model: Model) -> str | None:
    """Word what the model's threshold gave out of fold, if its file says."""
    if model.curve is None:
        return None
    point = min(model.curve.points, key=lambda p: abs(p.threshold - model.rule.threshold))
    delay = (
        ""
        if point.median_delay_s is None
        else f", after {point.median_delay_s:.0f} s at the median"
    )
    return (
        f"At threshold {point.threshold:g}, expect a sensitivity of about {point.sensitivity:.0%}"
        f"{delay}, and {point.false_alarms_per_day:.1f} false alarms a day. That is on people left "
        f"out of training, with {model.curve.hours:.1f} h of background; yours may differ."
    )


def with_setting(model: Model, threshold: float | None, per_day: float | None) -> Model:
    """Apply whichever is given. For a rate, say what to expect of it."""
    refuse_both(threshold, per_day)
    if per_day is None:
        return model.with_threshold(threshold)
    chosen = model.with_false_alarms_per_day(per_day)
    assert chosen.curve
    logger.info("%s: %s", model.name, expectation(chosen))
    if (least := chosen.curve.points[0].false_alarms_per_day) > per_day:
        logger.warning("No threshold gives fewer than %.1f false alarms a day.", least)
    elif not chosen.curve.supports(per_day):
        logger.warning(
            "Showing %g false alarms a day takes %.0f h of background, so that rate is a guess.",
            *(per_day, hours_to_support(per_day)),
        )
    return chosen
