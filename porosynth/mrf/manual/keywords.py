"""List the keywords of a model file (the NR manual, section 4), and read their values."""

import difflib
import math
import re
from pathlib import Path

from porosynth.io.text.faults import Faults
from porosynth.io.text.parsing import number_in, quoted, whole_in
from porosynth.io.text.xml_tree import Element
from porosynth.messages import joined

# Each element may hold these children. <boundary>, <hard> and <unknown> are additions to the manual.
CHILDREN = {
    "mrf": "title name messages topdir prefix seed action",
    "messages": "logfile screen",
    "logfile": "level name",
    "screen": "level",
    "action": "method iterations initialize realizations path annealing grid neighbourhood interaction "
    "lithology fraction-control output boundary hard unknown",
    "initialize": "type",
    "annealing": "max-temperature temperature-reduction-factor steps",
    "grid": "nx ny nz",
    "neighbourhood": "type nx ny nz shiftx shifty shiftz radius max",
    "interaction": "type beta input-file",
    "lithology": "facies",
    "facies": "name fraction",
    "output": "measurements result temp gridfreq writefreq",
}
_ATTRIBUTES = {"action": "type", "result": "format", "temp": "format"}


class Keyword:
    """A keyword is an XML element, which may be absent or empty.

    A wrong value is recorded in `faults` and reads as the default, so that one pass finds all the faults.
    """

    def __init__(self, element: Element, file: Path, faults: Faults, *, present: bool = True) -> None:
        self._element, self._file, self._faults, self.present = element, file, faults, present
        self.tag, self.line, self.text = element.tag, element.line, element.text
        self._name = f"<{self.tag}>"
        self._children: dict[str, list[Keyword]] = {}
        known = CHILDREN.get(self.tag, "").split()
        for child in element.children:
            tag = child.tag if child.tag in known else self._misspelt(child, known)
            if tag:
                child.tag, siblings = tag, self._children.setdefault(tag, [])
                siblings.append(Keyword(child, file, faults))
                if len(siblings) > 1 and tag != "facies":
                    siblings[-1].fault(f"is given twice, first on line {siblings[0].line}.")
        if known and self.text:
            self.fault(f"holds the text {quoted(self.text)}, and takes only {_listed(known)}.")
        # The root's attributes, such as its version, change nothing.
        unknown = set() if self.tag == "mrf" else element.attributes.keys() - {_ATTRIBUTES.get(self.tag)}
        for name in sorted(unknown):
            advice = f" Did you mean {_ATTRIBUTES[self.tag]}?" if self.tag in _ATTRIBUTES else ""
            self.fault(f"has no attribute {quoted(name)}.{advice}")

    def __getitem__(self, tag: str) -> "Keyword":
        """Return the first child with this tag, or an absent keyword if there is none."""
        if found := self._children.get(tag):
            return found[0]
        return Keyword(Element(tag, self.line), self._file, self._faults, present=False)

    def all(self, tag: str) -> list["Keyword"]:
        """Return all children with this tag."""
        return self._children.get(tag, [])

    def required(self, tag: str, why: str = "") -> "Keyword":
        """Return a child, and record a fault if it is absent or empty. `why` is added to the message."""
        child = self[tag]
        # If this element is itself absent, its missing children are not reported as well.
        if self.present and not (child.present and (child.text or tag in CHILDREN)):
            self.fault(f"needs <{tag}>{why}.")
        return child

    def attribute(self, name: str) -> "Keyword":
        """Return an XML attribute as a keyword, so that it is read in the same way."""
        element = Element("", self.line, {}, [self._element.attributes.get(name, "")])
        value = Keyword(element, self._file, self._faults)
        value._name = f"the {name} of {self._name}"
        return value

    def fault(self, message: str) -> None:
        """Record a fault at this keyword's line. The message follows the keyword's name."""
        self._faults.add(self._file, self.line, f"{self._name} {message}")

    def whole(self, default: int, low: int, high: int) -> int:
        """Return the value as a whole number from `low` to `high`."""
        value = whole_in(self.text)
        if value is not None and low <= value <= high:
            return value
        self._refuse(f"It must be a whole number from {low:,} to {high:,}.")
        return default

    def real(self, default: float, low: float = -math.inf) -> float:
        """Return the value as a finite number of at least `low`."""
        value = number_in(self.text)
        if value is not None and low <= value and math.isfinite(value):
            return value
        bound = f" of at least {low:g}" if math.isfinite(low) else ""
        self._refuse(f"It must be a finite number{bound}.")
        return default

    def choice(self, default: str, *choices: str) -> str:
        """Return the choice that the value names, whatever its case, spaces and hyphens."""
        by_spelling = {_normalised(choice): choice for choice in (default, *choices) if choice}
        if _normalised(self.text) in by_spelling:
            return by_spelling[_normalised(self.text)]
        close = difflib.get_close_matches(_normalised(self.text), by_spelling, n=1)
        advice = f"Did you mean {by_spelling[close[0]]}?" if close else ""
        self._refuse(advice or f"Choose {' or '.join(by_spelling.values())}.")
        return default

    def path(self, default: str = "") -> Path:
        """Return the value as a path. Backslashes separate folders too."""
        if not self.text.isprintable():
            self._refuse("A file's name must be on one line.")
        return Path(self.text.replace("\\", "/") or default)

    def _refuse(self, advice: str) -> None:
        """Record that the value is wrong, unless the keyword is empty."""
        if self.text:
            self.fault(f"is {quoted(self.text)}. {advice}")

    def _misspelt(self, child: Element, known: list[str]) -> str | None:
        """Record an unknown child as a fault, and return the tag that was probably meant, if any.

        The child is then read under that tag, so that its own faults are found too.
        """
        parents = [parent for parent, children in CHILDREN.items() if child.tag in children.split()]
        meant = None
        if parents:
            advice = f"It belongs in {_listed(parents, 'or')}."
        elif close := difflib.get_close_matches(child.tag[:100], known, n=3, cutoff=0.5):
            # Of <nx>, <ny> and <nz>, the one that is missing is the likeliest.
            missing = [tag for tag in close if all(other.tag != tag for other in self._element.children)]
            names_an_axis = len(close[0]) < 3 or close[0].startswith("shift")
            best = missing[0] if missing and names_an_axis else close[0]
            advice, meant = f"Did you mean <{best}>?", best if best in [*missing, "facies"] else None
        else:
            advice = f"It takes {_listed(known) if known else 'only a value'}."
        message = f"<{child.tag[:60]}> is no keyword of {self._name}. {advice}"
        self._faults.add(self._file, child.line, message)
        return meant


def _normalised(text: str) -> str:
    """Return a choice in the form in which spellings are compared."""
    return re.sub(r"[\s_'-]", "", text[:100].lower()).replace("generalised", "generalized")


def _listed(tags: list[str], word: str = "and") -> str:
    """Return tags as a phrase, such as "<nx>, <ny> and <nz>"."""
    return joined((f"<{tag}>" for tag in tags), word)
