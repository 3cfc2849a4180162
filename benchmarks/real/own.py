"""A detector beside `scalp` out of fold: ``python -m benchmarks.real.own DATA MODEL SET...``."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.real.quality import CACHE, WORKERS, scalp_out_of_fold
from detector.channels.montage import Selection
from models import load_model
from models.corpus.datasets import discover
from models.evaluation.comparison import compared
from models.evaluation.tables import evaluation_tables
from models.evaluation.validation import score_model
from models.scoring.outcomes import judge
from service.cli.terminal import print_table


def main(data: Path, name: str, sets: Sequence[str]) -> None:
    folds, model = scalp_out_of_fold(data), load_model(name)
    dataset, choice = discover([data / folder for folder in sets]), Selection().for_model("all")
    own = score_model(dataset, model, choice, CACHE, WORKERS)
    tasks = [(folds[outcome.record.subject], outcome.track) for outcome in own.outcomes]
    scalp = replace(own, outcomes=WORKERS.map("scalp", judge, tasks))
    results = compared([("scalp", scalp), (model.name, own)])
    for table in evaluation_tables(results)[:2]:
        print_table(table)
    (row,) = results["paired"]
    print(f"Only scalp found {len(row['only_first'])}, and only the other {len(row['only_this'])}")


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
