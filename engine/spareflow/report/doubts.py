"""A run's warnings, the weightiest first, and in words for a reader who has not seen the scenario.

Warnings are stored as text, also by earlier releases, so they are told by their words.
"""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile

WEIGHTS = ("May make the answer wrong", "Makes it less certain", "For information")
_TOPICS = (
    (0, r"same unit|has no unit|cannot keep up|No stock reaches|short of the target|could be the"),
    (
        0,
        r"leaves? out [\d,]+ of the recorded|has no row for|and is not read|reordered, and|no queue",
    ),
    (0, r"range held only|looks like|may be the|not converge|is not reliable"),
    (0, r"fits far better|shape stops at its limit"),
    (2, r"barely favour|also lists|sheets are not read|^The backtest from|too short for a backtest"),
    (2, r"a (price|lead time) of 0 is taken as"),
    (
        2,
        r"total cost leaves out|stands for no part|read as part of the header|: (left out|converted)\.$",
    ),
    (1, r"may mislead|past the oldest|far past|too narrow|few failures|doubts about"),
)
"""The first pattern that a warning has gives its weight, and its rank within that. The default is 1."""
_CODE = r"(?<!\w)'[^']*'(?!\w)|`[^`]+`"


@dataclass(frozen=True)
class Doubt:
    """Warnings of one kind."""

    weight: int
    messages: list[str]


def _topic(message: str) -> tuple[int, int]:
    found = ((weight, at) for at, (weight, words) in enumerate(_TOPICS) if re.search(words, message))
    return next(found, (1, len(_TOPICS)))


def ranked(messages: Iterable[str]) -> list[Doubt]:
    kinds: dict[tuple[int, int, str], list[str]] = {}
    for message in messages:
        # A kind is told by the last words, which give the remedy, less any names and numbers.
        words = re.findall(r"[^\W\d]+", re.sub(r"(?<!\w)'[^']*'(?!\w)", "", message))
        kinds.setdefault((*_topic(message), " ".join(words[-6:])), []).append(message)
    return [Doubt(kind[0], kinds[kind]) for kind in sorted(kinds, key=lambda kind: kind[:2])]


def in_order(messages: Iterable[str]) -> list[str]:
    """Return one of each kind and then the rest, so that a common warning hides no rare one."""
    kinds = [doubt.messages for doubt in ranked(messages)]
    return [alike[0] for alike in kinds] + [message for alike in kinds for message in alike[1:]]


def leading(messages: Iterable[str], most: int = 3) -> list[tuple[str, int]]:
    """Return the few that a manager should know of, plainly, each with how many more are like it."""
    kinds = [doubt.messages for doubt in ranked(messages) if doubt.weight < 2][:most]
    return [(textwrap.shorten(plainly(alike[0]), 290, placeholder=" …"), len(alike) - 1) for alike in kinds]


def plainly(message: str) -> str:
    """Return what a warning says of the results, without the settings that would mend it."""
    names: list[str] = []

    def hidden(match: re.Match[str]) -> str:
        names.append(match[0])
        return f"{'`' * (match[0][0] == '`')}\0{len(names) - 1}\0"

    def shown(match: re.Match[str]) -> str:
        name = names[int(match[1])]
        return name if name[0] == "'" else " ".join(re.findall(r"[^\W_]+", name))

    text = re.sub(_CODE, hidden, message.replace("\0", ""))
    text = re.sub(r' \([^()]*`[^()]*\)| under "\*"|, (unless|listed) [^.:]*`[^.]*', "", text).replace(
        '"*"', "The entry for other parts"
    )
    # The folders of a file are nothing to the person who is handed the page.
    text = re.sub(
        r"^((?:In [^:]*: )?)(?:[A-Za-z]:)?[^\s,:]*[/\\](?:[^,:()]*[/\\])?(?=[^/\\,:]+\.\w{2,7}\b)",
        r"\1",
        text,
    )
    text = re.sub(r"(?<= )(?:[A-Za-z]:)?(?:[\w.~-]*[/\\])+(?=[^/\\ ]+\.[a-z]{2,7}\b)", "", text)
    first, *rest = re.split(r"(?<=\.) (?=[A-Z`])", text)
    kept = [first, *takewhile(lambda sentence: "`" not in sentence, rest)]
    return re.sub(r"`?\0(\d+)\0", shown, " ".join(kept))
