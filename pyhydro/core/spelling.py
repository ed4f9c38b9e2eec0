"""Which known names a word may have been meant for. Strict, since a wrong hint is worse than none."""

import re
import unicodedata
from collections.abc import Iterable

_SHORT_FORMS = {"minimum": "min", "maximum": "max"}
# Within a few letters of each other, and never a slip of the fingers.
_OPPOSITES = (("min", "max"), ("upper", "lower"), ("incr", "decr"), ("import", "export"), ("start", "stop"))


def words_of(name: str) -> list[str]:
    """In lower case and without accents: "minimumFlow" and "min_flow" both give min and flow."""
    return [_SHORT_FORMS.get(word, word) for word in _split(name)]


def _split(name: str) -> list[str]:
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def _slips(one: str, other: str, most: int) -> int:
    """How many letters are added, dropped, changed or swapped; `most` + 1 stands for any more."""
    if one == other:
        return 0
    if not most or abs(len(one) - len(other)) > most:
        return most + 1
    while one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return 1 + min(_slips(*rest, most - 1) for rest in rests)


def _typing_distance(one: str, other: str) -> int | None:
    """None if they are different words."""
    for pair in _OPPOSITES:
        if {(pair[0] in word, pair[1] in word) for word in (one, other)} == {(True, False), (False, True)}:
            return None
    shorter, longer = sorted((len(one), len(other)))
    most = 2 if shorter > 6 else 1 if longer > 3 else 0
    return slips if (slips := _slips(one, other, most)) <= most else None


def _distance(word: str, name: str) -> tuple[int, int] | None:
    """(words left out, letters mistyped), or None if `word` is neither `name` mistyped nor some of its words."""
    typed, wanted = words_of(word), words_of(name)
    if any(limit in typed and limit not in name.casefold() for limit in _SHORT_FORMS.values()):
        return None  # min_flow is one letter from inflow
    for split in (words_of, _split):
        if (slips := _typing_distance("".join(split(word)), "".join(split(name)))) is not None:
            return 0, slips

    def is_there(part: str) -> bool:
        shortened = len(part) > 2 and any(whole.startswith(part) for whole in wanted)
        return shortened or any(_typing_distance(part, whole) is not None for whole in wanted)

    return (len(wanted) - len(typed), 3) if 0 < len(typed) <= len(wanted) and all(map(is_there, typed)) else None


def nearest(word: str, known: Iterable[str]) -> list[str]:
    """Several if they are equally near."""
    near = {name: distance for name in known if (distance := _distance(word, name)) is not None}
    least = min(near.values(), default=None)
    return [name for name, distance in near.items() if distance == least]
