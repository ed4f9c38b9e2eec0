"""What a conversion has to tell."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    """Sentences, each once and in the order found."""

    left_out: dict[str, None] = field(default_factory=dict)  # it would change the result, and the case lacks it
    remarks: dict[str, None] = field(default_factory=dict)  # it is in the case, by a reading that the user should know

    def refuse(self, sentence: str) -> None:
        self.left_out[_one_line(sentence)] = None

    def remark(self, sentence: str) -> None:
        self.remarks[_one_line(sentence)] = None


def _one_line(text: str) -> str:
    """A name must not end the comment that it stands in."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)
