"""The one place through which every guess goes.

Where the files allow several readings, the user is asked on a terminal. Elsewhere the best reading is assumed, and
listed under "Check this" with its rivals and the key that settles it. If none is best, the command stops.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from stepp_flow.errors import InputError, listing

NONE = "none"


@dataclass(frozen=True)
class Question:
    """Of the `readings`, between `least` and `most` are to be chosen.

    `best` are those that the evidence favors, or None if it favors none. `key` is the key of the study, or the flag
    of the command, that settles the question.
    """

    text: str
    readings: tuple[str, ...]
    best: tuple[str, ...] | None
    key: str
    least: int = 1
    most: int = 1


@dataclass(frozen=True)
class Answer:
    """The readings that the user chose, or that were assumed."""

    question: Question
    chosen: list[str]

    @property
    def value(self) -> str:
        """The reading, where one was to be chosen."""
        return self.chosen[0]


@dataclass
class Asker:
    """`prompt` shows a text and returns the reply. It is None where nobody can answer.

    `answers` has every question so far. `to_check` has the sentences for "Check this".
    """

    prompt: Callable[[str], str] | None = None
    answers: list[Answer] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)

    def one(self, text: str, readings: Sequence[str], best: str | None, key: str) -> Answer:
        """One of the readings."""
        return self.ask(Question(text, tuple(readings), None if best is None else (best,), key))

    def some(
        self, text: str, readings: Sequence[str], best: Sequence[str], key: str, least: int = 1
    ) -> Answer:
        """At least `least` of the readings."""
        return self.ask(Question(text, tuple(readings), tuple(best), key, least, len(readings)))

    def ordered(self, text: str, readings: Sequence[str], best: Sequence[str], key: str) -> Answer:
        """As many of the readings as `best` has, in the order that the user gives."""
        return self.ask(Question(text, tuple(readings), tuple(best), key, len(best), len(best)))

    def ask(self, question: Question) -> Answer:
        """The answer to a question. One that has been put before is not put again."""
        for earlier in self.answers:
            if earlier.question == question:
                return earlier
        chosen = _typed(question, self.prompt) if self.prompt else self._assumed(question)
        self.answers.append(Answer(question, chosen))
        return self.answers[-1]

    def notice(self, text: str) -> None:
        """List something to check that offers no choice, such as a file that was not used."""
        self.to_check.append(text)

    def _assumed(self, question: Question) -> list[str]:
        if question.best is None:
            flag = question.key if question.key.startswith("--") else f"--set {question.key}=..."
            raise InputError(f"{question.text} It may be {listing(question.readings)}. Say which with {flag}")
        rivals = [reading for reading in question.readings if reading not in question.best]
        if rivals:
            others = f"Other readings: {listing(rivals)}."
        elif question.least == question.most:
            others = "Other readings: another order."
        elif len(question.best) == 1:
            others = f"Other readings: {NONE}."
        else:
            others = "Other readings: fewer of these."
        assumed = listing(question.best) or NONE
        self.notice(f"{question.text} Assumed: {assumed}. {others} Settle it with {question.key}.")
        return list(question.best)


def _typed(question: Question, prompt: Callable[[str], str]) -> list[str]:
    """Put the question until the reply is a possible one."""
    readings = question.readings
    # Readings that are numbers stand for themselves. Others are picked by their place in a menu.
    if all(re.fullmatch(r"-?[\d.]+", reading) for reading in readings):
        menu = {reading: reading for reading in readings}
        shown = f"  {', '.join(readings)}"
    else:
        menu = {str(place): reading for place, reading in enumerate(readings, start=1)}
        shown = "\n".join(f"  {place}. {reading}" for place, reading in menu.items())
    request = _request(question, {reading: word for word, reading in menu.items()})
    lead = f"\n{question.text}\n{shown}\n"
    while True:
        try:
            reply = prompt(lead + request).strip()
        except EOFError:
            raise KeyboardInterrupt from None
        if not reply and question.best is not None:
            return list(question.best)
        if reply.casefold() == NONE and question.least == 0:
            return []
        typed = [reply] if reply in readings else re.findall(r"[^\s,;]+", reply)
        chosen = list(dict.fromkeys(menu.get(word, word) for word in typed))
        if question.least <= len(chosen) <= question.most and set(chosen) <= set(readings):
            return chosen
        lead = "That is not one of the possible replies. "


def _request(question: Question, word_for: dict[str, str]) -> str:
    """What to type, as in "Type a number, or Enter for 2: "."""
    if question.least == question.most:
        wanted = "a number" if question.most == 1 else f"{question.most} numbers"
    else:
        wanted = "their numbers" if question.least else f"their numbers or '{NONE}'"
    if question.best is None:
        return f"Type {wanted}: "
    default = " ".join(word_for[reading] for reading in question.best) or NONE
    return f"Type {wanted}, or Enter for {default}: "
