"""The long forms of the trials that the tests run briefly."""

from pathlib import Path

from tests.support.trials import kill_rounds, outlet_rounds, stalled_client

_ROUNDS = 20


def run(folder: Path) -> None:
    seen, stored = kill_rounds(folder / "kill", _ROUNDS)
    wrong = sum(ours != theirs for ours, theirs in zip(seen, stored, strict=False))
    wrong += max(0, len(seen) - len(stored))
    print(f"  {_ROUNDS} rounds of kill -9: {len(seen)} events, {wrong} lost or repeated")
    faults_s, recoveries_s = outlet_rounds(folder / "outlet", _ROUNDS)
    print(
        f"  {len(faults_s)} kills of an outlet: a fault within {max(faults_s):.2f} s; "
        f"{len(recoveries_s)} recoveries, within {max(recoveries_s):.1f} s of the relaunch"
    )
    code, ids = stalled_client(folder / "stall", streams=64)
    whole = ids == list(range(1, len(ids) + 1))
    print(f"  stalled client: code {code}; its neighbour: {len(ids)} events, in order: {whole}")
