"""A site as it is typed on the command line."""

from collections.abc import Sequence


def site_of(flag: str, word: str, labels: Sequence[str]) -> int | str:
    """Return a site's number, or its label. A word that could be either must say which."""
    if word not in labels:
        if word.startswith("label:"):
            return word.removeprefix("label:")
        digits = word.removeprefix("number:")
        return int(digits) if digits.removeprefix("-").isdecimal() else word
    labelled = labels.index(word) + 1
    if word.isdecimal() and 1 <= int(word) <= len(labels) and int(word) != labelled:
        raise ValueError(
            f"{flag} {word} could be site number {word}, or site {labelled}, which has that label. "
            f"Write number:{word} or label:{word}."
        )
    return labelled
