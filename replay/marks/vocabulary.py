"""Classifies a mark by its words: a seizure, its end, background or none of these.

A word for a seizure makes one, unless the words around it deny it, doubt it, or make it part of
something else. What fits no rule is UNKNOWN, and is named to the user instead of being guessed at.
"""

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from detector.errors import IctalError


class Meaning(StrEnum):
    SEIZURE = "seizure"  # a span, or a point at its onset
    END = "seizure end"
    BARE_END = "end"  # of a seizure if one is open, and else of no matter
    BACKGROUND = "seizure-free"
    DENIED = "not a seizure"
    DETECTOR = "a detector's finding"
    OTHER = "other"
    IGNORED = "ignored"
    UNKNOWN = "not understood"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# English, German, French, Spanish, Italian, Portuguese, Dutch, Nordic, Polish, Czech, Turkish and
# Russian, without accents; then the codes of TUH and the usual abbreviations of seizure types.
_TERM = re.compile(
    r"szs?|seiz|seizures?|seizing|siezure|ictal|ictale|iktal|convulsions?|absences?|absenz"
    r"|(krampf|fieber|sturz|grandmal|petitmal|epilepsie|absence)?anfalle?"
    r"|crises?|crisis|crisi|convulsion(es)?|convulsao|convulsione|aanval(len)?"
    r"|insult|anfald|kohtaus|napad|zachvat|nobet|приступ\w*|припадок|судорог\w*"
    r"|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|gtcs?|gtcsz|fbtcs?|f?bts|sgtcs?|fias|eec|ueo"
)
_PHRASES = (
    (r"(tonic|tonico|tonisch) (clonic|clonica|clonique|klonisch\w*)|status epilepticus", "seizure"),
    (r"grand mal|petit mal|epileptic (fit|spasms?)|\bf btc\b", "seizure"),
    (r"\b(eeg|electro\w+|electric|electrical|clinical|klinischer) (onset|beginn)", "seizure onset"),
    (r"\banfalls?(beginn|anfang|start|ende)\b", r"anfall \1"),
    (r"\b(sz|seizure)(onset|start|begin|end|offset|stop|off|on|free)\b", r"\1 \2"),
    (r"非癫痫\w*|无发作|発作なし", " no seizure "),
    (r"发作(间期|后)|発作(間欠期|後)", " postictal "),
    (r"(癫痫|てんかん)?(发作|發作|発作)|발작", " seizure "),
    (r"开始|開始|시작", " onset "),
    (r"结束|結束|終了|종료", " end "),
    (r"\br o\b|rule out", "possible"),
    (r"ruled out|\bexcluded\b", " , no , "),
    (r"\b(seizures?|sz) (denied|negative|absent)(?= *(,|$))", "no seizure"),
    (r"\babsence (of|de|d)\b|\bw o\b|\bdenies\b|\bnegative for\b|\bfree of\b", "no"),
    (r"\bnon?(?=seiz|sz\b)", "no "),
    (r"\bfor(?= (an? )?(seiz|sz))|(?<=seizure )related", "possible"),
    (r"\b(no|not|non) (obvious |clear )?clinical(ly)?( signs?)?(?= *(,|$))", "subclinical"),
    (r"\bno[nt] ?epilep\w+|\bnicht ?epilep\w+|\bno epilep(tica|tico)", "psychogenic"),
)
_STARTS = _words(
    "onset start starts started begin begins began beginn anfang debut inicio inizio on начало"
)
_ENDS = _words(
    "end ends ended ending offset stop stops stopped off over termination terminated resolved "
    "ceased finish finished ende fin fine fim einde slut koniec konec конец окончание"
)
_DENIALS = _words(
    "no not non never without false kein keine keinen nicht pas sans sin senza nessuna nao sem "
    "geen нет не без"
)
_NOT_EPILEPTIC = _words(
    "psychogenic psychogener psychogene pnes nesz nes functional dissociative dissoziativer "
    "pseudoseizure pseudo"
)
_BESIDE = _words(
    "pre post inter peri anti after before since following nach vor apres avant despues dopo для "
    "после"
)
_ABOUT = _words(
    "medication medications medicine meds med drug drugs precaution precautions diary log history "
    "protocol pads risk threshold prophylaxis monitoring"
)
_DOUBTS = _words(
    "possible possibly probable probably likely suspected suspect suspicious questionable maybe "
    "unclear uncertain like vs versus or if button pushbutton test spect zone verdacht fraglich "
    "fraglicher moglicher posible possibile susp mimic mimics mimicking awaiting expected "
    # In several languages the word is that for any attack.
    "hypertensive hipertensiva ipertensiva panique panico angoisse ansiedad ansia asthme asma toux"
)
_DETECTORS = _words(
    "detected detection detections detector detect autodetect auto automatic persyst encevis "
    "probability predicted prediction algorithm"
)
# Words that change nothing about a seizure that they stand by.
_FILLERS = _words(
    "a an any the of de d du des la le el della di da do van der ein eine einen un una une n nr "
    "is was clinical clinically electrographic electroclinical electrical electric subclinical eeg "
    "epileptic epileptique epilepsie epileptica epileptischer focal generalized generalised "
    "obvious definite clear true real further more evidence sign signs activity event pattern "
    "comment note annotation marker"
)
_FREE = _words("free frei libre")
_BACKGROUNDS = _words("bckg background anfallsfrei")
_ROUTINE = _words(
    "eyes eye eo ec eyem blink blinks sleep asleep awake wake drowsy stage rem arousal spindle "
    "photic ips hv hyperventilation impedance impedances calibration montage video camera "
    "recording stimulus response segment boundary bad edge trigger sync syncstatus artifact "
    "artefact artf movement musc muscle emg ecg ekg chew chewing talking eating elpp shiv "
    "electrode lights spike spikes sharp spsw ied gped pled xlspike slowing interictal "
    "postictal preictal baseline rest synthetic fixation"
)
# Only with a plural is a zero a count: "Seizure 0" is the first of a list.
_COUNTED = "seizures|szs|anfalle|crises"
_NONE_COUNTED = re.compile(
    rf"(?<![\w.:#])(0|zero) +({_COUNTED})\b|\b({_COUNTED}|seizure count) *[:=] *(0|zero|none) *$"
)
# Ictal's own notes, and those that Nihon Kohden's recorders write by themselves.
_MACHINES_OWN = re.compile(
    r"no data|alarm raised( on .+| again: \w+)?|interrupted: \w+"
    r"|(rec (start|stop|end)|imp check|photo|cal|sens)\b.*"
    r"|pat \S+ (eeg|cal)|(reset|filter|ac filter|av delete|[am][12]\W*[am][12]) *(on|off)?",
    re.IGNORECASE,
)
NOTE_PREFIXES = {"note": "added note: ", "dose": "dose: "}
"""Free text that Ictal hands out. It may speak of a seizure, but never marks one or its end."""

_MOST_WORDINGS = 20_000
_LONG_NUMBER = re.compile(r"(?!0+\b)\d{2,}")


def _wording(text: str) -> str:
    """Make texts alike that differ only in a serial number, so that they are judged once."""
    return _LONG_NUMBER.sub("11", text[:500])


def require_few_wordings(texts: Iterable[str], path: object) -> None:
    """Refuse marks that would take long to judge."""
    if len({*map(_wording, {*texts})}) > _MOST_WORDINGS:
        raise IctalError(
            f"{path} has marks in over {_MOST_WORDINGS:,} different wordings, which is the limit. "
            "Keep only the marks that matter."
        )


@functools.lru_cache(maxsize=2 * _MOST_WORDINGS)
def _clauses(text: str) -> tuple[tuple[str, ...], ...]:
    """Return the words of each clause, in lower case and without accents or numbers."""
    text = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", text.partition("@@")[0][:500]
    )
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    text = unicodedata.normalize("NFKC", bare).casefold().replace("?", " possible , ")
    text = _NONE_COUNTED.sub("no seizure", text)
    text = re.sub(
        r"[\W\d_]+", lambda m: " , " if re.search(r"[,;:.()\[\]]|\s[-–/]", m[0]) else " ", text
    )
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)
    parts = re.split(r",|\b(?:with|but|then|mit|avec|con)\b", text)
    return tuple(words for part in parts if (words := tuple(part.split())))


def has_start_word(text: str) -> bool:
    return any(word in _STARTS for clause in _clauses(_wording(text)) for word in clause)


def _of_term(before: Sequence[str], after: Sequence[str], next_clause: Sequence[str]) -> Meaning:
    """Judge one word for a seizure by the words of its clause, with the fillers taken out."""
    previous, following = before[-1] if before else "", after[0] if after else ""
    if following in _FREE:
        return Meaning.BACKGROUND
    if previous in _DENIALS or (len(next_clause) == 1 and next_clause[0] in _DENIALS):
        return Meaning.DENIED
    if previous in _BESIDE or following in _ABOUT or previous in _ABOUT:
        return Meaning.OTHER
    # "Non-motor seizure" is one; "not sure this is a seizure" is anyone's guess.
    if any(word in _DENIALS | _ABOUT | _BESIDE and word != "non" for word in before):
        return Meaning.UNKNOWN
    alone = not after and len(next_clause) == 1 and next_clause[0] in _ENDS
    # "Seizure stops breathing" goes on. An end is worded to stand alone, or with a time or cause.
    ends = following in _ENDS and (
        len(after) == 1 or following not in ("stops", "stop", "off", "over")
    )
    return Meaning.END if alone or ends or previous in _ENDS else Meaning.SEIZURE


def _essence(clause: Sequence[str]) -> list[str]:
    """Drop the fillers. "No evidence" denies less than a bare "no" does, so it leaves a doubt."""
    kept = [word for word in clause if word not in _FILLERS]
    return ["possible"] if len(kept) == 1 < len(clause) and kept[0] in _DENIALS else kept


@functools.lru_cache(maxsize=2 * _MOST_WORDINGS)
def _meaning(text: str, also: tuple[tuple[str, ...], ...] = ()) -> Meaning:
    joined = " , ".join(" ".join(clause) for clause in _clauses(text))
    trusted = [phrase for phrase in map(" ".join, also) if f" {phrase} " in f" {joined} "]
    for phrase in trusted:
        joined = f" {joined} ".replace(f" {phrase} ", " seizure ")
    clauses = [clause for part in joined.split(",") if (clause := _essence(part.split()))]
    words = {word for clause in clauses for word in clause}
    found = [
        _of_term(clause[:place], clause[place + 1 :], following)
        for clause, following in zip(clauses, [*clauses[1:], []], strict=False)
        for place, word in enumerate(clause)
        if _TERM.fullmatch(word) and not (place and _TERM.fullmatch(clause[place - 1]))
    ]
    if text.startswith((*NOTE_PREFIXES.values(),)):
        doubt = {Meaning.SEIZURE, Meaning.END, Meaning.UNKNOWN} & set(found)
        return Meaning.UNKNOWN if doubt else Meaning.OTHER
    if words & _NOT_EPILEPTIC:
        return Meaning.UNKNOWN if words & _DOUBTS else Meaning.DENIED
    if {Meaning.SEIZURE, Meaning.END} & set(found):
        if words & _DETECTORS and not trusted:
            return Meaning.DETECTOR
        if words & _DOUBTS or (Meaning.DENIED in found and found[0] != Meaning.SEIZURE):
            return Meaning.UNKNOWN
        last = next((word for word in reversed(clauses[0]) if not _TERM.fullmatch(word)), "")
        ended = Meaning.END in found or (len(clauses[0]) > 2 and last in ("end", "offset"))
        return Meaning.END if ended and not words & _STARTS else Meaning.SEIZURE
    if found:
        return found[0]
    return _without_term(text, words)


def _without_term(text: str, words: set[str]) -> Meaning:
    if _MACHINES_OWN.fullmatch(text.strip()):
        return Meaning.OTHER
    # What is left of "A1 OFF" or "EEG 2 off" is an end too, but they tell of a switch.
    if words and words <= _ENDS and not re.search(r"(?i)\w\W+off\b", text):
        return Meaning.BARE_END
    if words & _BACKGROUNDS:
        return Meaning.BACKGROUND
    routine = words & _ROUTINE and not words & {"event", "episode", "attack", "spell", "jerking"}
    return Meaning.OTHER if routine else Meaning.UNKNOWN


def _fits(text: str, pattern: str) -> bool:
    parts = (re.escape(part) for part in pattern.strip().casefold().split("*"))
    return bool(re.fullmatch(".*".join(parts), text.strip().casefold()[:500], re.DOTALL))


@dataclass(frozen=True)
class Labels:
    """What the user says that marks mean: their text, in any case, with ``*`` for anything."""

    seizure: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

    def trusts(self, text: str) -> bool:
        return any(_fits(text, label) for label in self.seizure)

    def meaning(self, text: str, by_detector: bool = False) -> Meaning:
        """Classify a mark by its text.

        A pattern to ignore only settles what is in doubt. It takes the whole text to do more.
        """
        own = tuple(c[0] for label in self.seizure if len(c := _clauses(label)) == 1)
        meaning = _meaning(_wording(text), own)
        if self.trusts(text):
            return Meaning.END if meaning == Meaning.END else Meaning.SEIZURE
        meaning = Meaning.DETECTOR if by_detector else meaning
        in_doubt = meaning in (Meaning.UNKNOWN, Meaning.DETECTOR)
        for label in self.ignore:
            if _fits(text, f"*{label}*" if in_doubt else label.replace("*", "\0")):
                return Meaning.IGNORED
        return meaning


NO_LABELS = Labels()
