import time
from concurrent.futures import ThreadPoolExecutor

from service.ward import scoring_lock


def test_streams_score_one_at_a_time():
    scoring, inside = scoring_lock.ScoringLock(), []

    def score(_):
        with scoring.turn():
            inside.append(1)
            time.sleep(0.001)
            together = len(inside)
            inside.pop()
        return together

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(score, range(40))) == {1}


def test_one_that_is_stuck_is_left_behind(monkeypatch):
    monkeypatch.setattr(scoring_lock, "_STUCK_S", 0.01)
    scoring, entered = scoring_lock.ScoringLock(), 0
    with scoring.turn():
        with scoring.turn():
            entered += 1
        monkeypatch.setattr(scoring_lock, "_STUCK_S", 3600)  # it is waited for only once
        with scoring.turn():
            entered += 1
    assert entered == 2
