import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay.marks.vocabulary import Labels, Meaning

WORDINGS = {
    Meaning.SEIZURE: "Seizure|SZ 2|sz_foc_ia|SzOnset|seizureStart|EEG onset|"
    "Clinical onset|GTCS|"
    "Seizure 0|10 seizures|Seizures: 0:12:30|"
    "fnsz|cpsz|Anfall|Krampfanfall|Anfallsbeginn|crise d'épilepsie|début de crise|crisis|crisi|"
    "aanval|приступ|癫痫发作|発作|tonic-clonic|Absence|status epilepticus|seizure@@T8|"
    "seizure with post-ictal slowing|Seizure, falls off bed|Seizure, no clinical signs|"
    "Seizure, stops breathing|non-motor seizure|subclinical seizure|Ictal onset left temporal|"
    "sleep-related seizure|Seizure w/o clinical signs|Seizure, EEG negative|negative motor seizure",
    Meaning.END: "Sz end|SzEnd|seizure offset|End of seizure|Anfallsende|fin de crise|"
    "Seizure stopped|seizure over|EEG seizure end@@T8|发作结束",
    Meaning.BARE_END: "End|offset|Ende",
    Meaning.BACKGROUND: "bckg|seizure-free|Seizure free|anfallsfrei",
    Meaning.DENIED: "Chewing, not a seizure|no clinical seizure|non-epileptic seizure|PNES|"
    "Seizure, not epileptic|Seizure: no|"
    "kein Anfall|pas de crise|psychogenic seizure|No sz|seizure ruled out|no obvious seizure|"
    "no definite seizure|absence of seizure activity|absence de crise|patient denies seizure|"
    "w/o seizure|seizure negative|negative for seizure|nonseizure|"
    "0 seizures|Seizures: 0|zero seizures overnight|seizure count = 0|0 Anfälle|Seizures: none",
    Meaning.OTHER: "anti-seizure medication given|post-ictal|interictal spike|pre-ictal|"
    "seizure precautions|Eyes closed|Photic 10 Hz|New Segment/|no data|Recording start|"
    "Stimulus/S 1",
    Meaning.DETECTOR: "@SeizureDetected(P14) p=0.9|Seizure detection|Persyst seizure|"
    "automatic seizure",
    Meaning.UNKNOWN: "Seizure?|possible seizure|r/o seizure|seizure button|Event|spell|"
    "Seizure, no evidence|not sure this is a seizure|konvulsi|size|seizure mimic|absence of alpha|"
    "hypertensive crisis|crise de panique|Hustenanfall|waiting for seizure|seizure-related injury|",
}


@pytest.mark.parametrize("meaning", WORDINGS)
def test_each_wording_is_taken_as_a_reader_would_take_it(meaning):
    texts = WORDINGS[meaning].split("|")
    assert {text: Labels().meaning(text) for text in texts} == dict.fromkeys(texts, meaning)


def test_the_user_has_the_last_word():
    labels = Labels(seizure=("spell", "@Seizure*"), ignore=("button", "absence"))
    assert labels.meaning("Spell") == labels.meaning("@SeizureDetected p=0.9") == Meaning.SEIZURE
    assert labels.meaning("spell end") == Meaning.END
    assert labels.meaning("no spell") == Meaning.DENIED
    assert labels.meaning("seizure button") == labels.meaning("Absence") == Meaning.IGNORED
    assert Labels(ignore=("*",)).meaning("Seizure") == Meaning.SEIZURE


@given(st.text(max_size=40), st.text(max_size=8))
def test_any_text_has_a_meaning(text, label):
    assert Labels((label,), (label,)).meaning(text) in Meaning
