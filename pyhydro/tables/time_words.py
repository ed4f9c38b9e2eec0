"""What a heading says about the time."""

import re

_DAY_WORDS = "day dy dd tag jour dia día giorno dag"
_MEANINGS = {
    "year": "year yr yyyy jahr année annee año ano anno år jaar",
    "month": "month mm mo mon mnth monat mois mes mês mese måned månad maand",
    "day": _DAY_WORDS,
    "date": f"date datetime time timestamp datum zeit zeitstempel fecha data dato tid mtu utc epoch unix {_DAY_WORDS}",
    "hour": "hour hours hr he hh stunde heure hora ora uur timme tunti godzina hodina",
    "period": "period periodo período période periode interval intervall quarter qh sp ptu isp mtu slot block time",
    "minute": "minute minutes min minuto",
    "start": "start starting begin beginning from von beginn anfang début debut desde inicio início fra från van",
    "end": "end ending ended he to until bis ende fin fim hasta fine til till tot slut slutt einde settlementdate",
    "repeat": "dst dstflag repeat repeated",
    "aside": "publish published publication created updated modified changed lastchanged issued export exported "
    "revision version prod publikacji max maximum minimum peak auftretens",
}
_WORDS = {meaning: set(words.split()) for meaning, words in _MEANINGS.items()}
# As in INTERVALENDTIME, datetimeutc or Stundenende.
_STEM = re.compile(
    "intervall?|period|stunden?|hour|date|datum|time|zeit|tid|stamp|local|utc|gmt|start(?:ing)?|begin(?:ning|n)?"
    "|end(?:ing|e)?|slutt?"
)
_ENDS = re.compile(
    r"(?i)\b(?:hour|interval)s?[- ]ending\b(?![: ]+\d)|\bperiods?[- ]ending(?: at the| times?|\W*$)"
    r"|\bend of (?:the |each )?(?:hour|interval)|\bend of each period"
)


def words(text: str) -> list[str]:
    """In lower case, and apart even where they are written as one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text).casefold()
    found = []
    for word in re.findall(r"[^\W\d_]+", spaced):
        stems = _STEM.findall(word)
        found += stems if "".join(stems) == word else [word]
    return found


def says(heading: str, meaning: str) -> bool:
    # FIN is Finland, while "fin" is an end.
    return not _WORDS[meaning].isdisjoint(words(heading.replace("FIN", "")))


def says_end(heading: str) -> bool:
    return says(heading, "end") and not says(heading, "start")


def says_aside(heading: str) -> bool:
    """Whether it is the time at which a row was written, or its value peaked. Elsewhere, "min" is for minutes."""
    return says(heading, "aside") or bool(re.search(r"(?i)^min\b|of.min", heading))


def remarks_on_time(headings: list[str]) -> list[str]:
    """Such as "(hour ending, GMT)", from the headings of values."""
    parts = (re.split(r"(?=[(\[])", heading, maxsplit=1) for heading in headings)
    remarks = [rest for name, *rests in parts if not says(name, "hour") and not says(name, "date") for rest in rests]
    return [remark for remark in remarks if _ENDS.search(remark) or re.search(r"\b(?:UTC|GMT)\b", remark)]


def tells_ends(heading: str, notes: list[str]) -> bool:
    """Whether the times under a heading are ends, by its own words or else by a note."""
    return not says(heading, "start") and (says(heading, "end") or any(map(_ENDS.search, notes)))
