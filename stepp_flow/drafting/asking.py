"""Questions that the files leave open: put to the user on a terminal, and elsewhere guessed or refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from stepp_flow.errors import InputError, listing


@dataclass
class Asker:
    """`prompt` shows a text and returns the reply; it is None where nobody can answer.

    `guesses` has what was then assumed, in sentences for the user to check.
    """

    prompt: Callable[[str], str] | None = None
    guesses: list[str] = field(default_factory=list)

    def one(self, question: str, options: Sequence[str], best: str | None, flag: str = "") -> str:
        """One of the options. Without a `best`, only the user can say, or the `flag` of the command."""
        return self._ask(question, options, None if best is None else [best], flag, 1, 1)[0]

    def some(self, question: str, options: Sequence[str], best: Sequence[str], count: int = 0) -> list[str]:
        """At least one of the options, or exactly `count`, in the order in which they are given."""
        return self._ask(question, options, list(best), "", count or 1, count or len(options))

    def _ask(
        self, question: str, options: Sequence[str], best: list[str] | None, flag: str, least: int, most: int
    ) -> list[str]:
        if self.prompt is None:
            if best is None:
                raise InputError(f"{question} It may be {listing(options)}. Say which with {flag}.")
            self.guesses.append(f"{question} Assumed: {listing(best)}.")
            return best
        # Options that are numbers stand for themselves, and others are picked by their place.
        numeric = all(re.fullmatch(r"-?[\d.]+", option) for option in options)
        keys = list(options) if numeric else [str(number) for number in range(1, len(options) + 1)]
        by_key = dict(zip(keys, options, strict=True))
        shown = (
            f"  {', '.join(options)}" if numeric else "\n".join(f"  {key}. {o}" for key, o in by_key.items())
        )
        default = " ".join(keys[list(options).index(option)] for option in best or ())
        wanted = "a number" if most == 1 else f"{most} numbers" if least == most else "their numbers"
        text = f"\n{question}\n{shown}\n"
        while True:
            try:
                reply = self.prompt(
                    f"{text}Type {wanted}{f', or Enter for {default}' * bool(default)}: "
                ).strip()
            except EOFError:
                raise KeyboardInterrupt from None
            words = [reply] if reply in options else re.findall(r"[^\s,;]+", reply or default)
            chosen = list(dict.fromkeys(by_key.get(word, word) for word in words))
            if least <= len(chosen) <= most and set(chosen) <= set(options):
                return chosen
            text = ""
