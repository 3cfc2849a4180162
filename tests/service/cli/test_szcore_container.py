"""Runs the command of the Dockerfile's szcore target, with folders of its own for the volumes."""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path

from replay.playing.synthetic import synthesize
from tests.support.processes import ICTAL
from tests.support.signals import SEIZURE, edf, field_of_seizure

COLUMNS = "onset duration eventType confidence channels dateTime recordingDuration"
ELECTRODES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T4 T6"


def table_of(source, tmp_path):
    text = (Path(__file__).parents[3] / "Dockerfile").read_text()
    command = re.search(r"AS szcore\n.*?^CMD (.*?)$", text, re.S | re.M)[1]
    for volume in ("data", "output"):
        command = command.replace(f'"/{volume}/', f'"{tmp_path}/{volume}/')
        (tmp_path / volume).mkdir()
    shutil.copy(source, tmp_path / "data" / "a b.edf")
    names = {"INPUT": "a b.edf", "OUTPUT": "sub-01/eeg/a_events.tsv"}
    path = f"{Path(ICTAL[0]).parent}:{os.environ['PATH']}"
    subprocess.run(["sh", "-c", command], env=os.environ | names | {"PATH": path}, check=True)
    with (tmp_path / "output" / names["OUTPUT"]).open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert list(rows[0]) == COLUMNS.split()
    return rows


def test_a_few_seconds_give_a_valid_table(data, tmp_path):
    (row,) = table_of(data / "edf-samples" / "szcore" / "unipolar.edf", tmp_path)
    assert (row["eventType"], row["duration"]) == ("bckg", row["recordingDuration"])


def test_a_seizure_on_a_common_average_is_in_the_table(tmp_path):
    labels = [f"{name}-Avg" for name in ELECTRODES.split()]
    waves = field_of_seizure(labels, 130).T
    signals = {name: synthesize(130, [], seed) + waves[seed] for seed, name in enumerate(labels)}
    (row,) = table_of(edf(tmp_path / "x.edf", signals), tmp_path)
    assert row["eventType"] == "sz" and abs(float(row["onset"]) - SEIZURE.onset_s) < 20
