"""One tab's changes to the marks that all tabs share. It never replaces or undoes what it has not shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bard_engine.data.locus import Locus
from bard_engine.errors import BardError
from bard_engine.io.saved.journal import Change, Journal
from bard_engine.results.marks import Mark, Rivals, overlaid
from bard_engine.ui.state.place import Place

# What a mark can say, and how that reads.
_STATEMENTS = {"verdict": "marked it as {}", "comment": "commented \u201c{}\u201d", "ends": "moved its ends"}


@dataclass(frozen=True, eq=False)
class Step:
    """An action that can be undone. It is the author of the marks that it added, until another touches them."""

    change: Change
    earlier_authors: dict[Mark, object]
    place: Place


class Undone(NamedTuple):
    """What an undo changed, where its step was made, and how many marks it left as another tab had put them."""

    change: Change
    place: Place
    left: int


class Marking:
    """`seen` holds the marks as this tab last drew them, with its own changes since."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.seen = journal.marks
        self.steps: tuple[Step, ...] = ()
        self.undone: tuple[Undone, ...] = ()

    def catch_up(self) -> None:
        """Call it before drawing, and after acting on what the user did to the last drawing."""
        self.seen = self._journal.marks

    def edit(
        self, revise: Callable[[tuple[Mark, ...]], Iterable[Mark]], place: Place, about: Sequence[Mark] = ()
    ) -> Change:
        """Make one step, at this `place` of the app and `about` these stretches of the genome.

        Raises:
            BardError: It would replace something that another tab has said and this one has not shown.
        """
        with self._journal.lock:
            before = self._journal.marks
            change = Change.between(before, tuple(revise(before)))
            self._refuse_unseen_losses(change)
            # To repeat a verdict is to share in it, so that its first author can no longer undo it.
            standing = Rivals(set(before) - set(change.removed))
            repeated = tuple(dict.fromkeys(mark for stretch in about for mark in standing.of(stretch)))
            whole = Change(change.added + repeated, change.removed + repeated)
            step = Step(whole, {mark: self._journal.authors.get(mark) for mark in whole.removed}, place)
            if any(whole):
                self.steps += (step,)
                self.undone = ()
                self._apply(change, dict.fromkeys(whole.added, step))
            return change

    def undo(self) -> Undone:
        """Take back the last step."""
        if not self.steps:
            raise BardError("There is nothing to undo in this tab.")
        step = self.steps[-1]
        self.steps = self.steps[:-1]
        with self._journal.lock:
            present = set(self._journal.marks)
            own = {mark for mark in step.change.added if self._journal.authors.get(mark) is step}
            taken_over = set(step.change.added) - own
            others = Rivals((present - own) | taken_over)
            restored = tuple(mark for mark in step.change.removed if not others.of(mark))
            left = max(len(taken_over), len(step.change.removed) - len(restored))
            change = Change(restored, tuple(mark for mark in step.change.added if mark in own))
            self.undone += (Undone(change, step.place, left),)
            self._apply(change, {mark: step.earlier_authors[mark] for mark in restored})
        return self.undone[-1]

    def redo(self) -> Place:
        """Make the last step that was undone once more. Returns where it was made."""
        if not self.undone:
            raise BardError("There is nothing to redo in this tab.")
        *earlier, (change, place, _) = self.undone
        restored = set(change.added)
        self.edit(lambda marks: overlaid([mark for mark in marks if mark not in restored], change.removed), place)
        self.undone = tuple(earlier)
        return place

    def _apply(self, change: Change, authors: dict[Mark, object]) -> None:
        self.seen = change.applied_to(self.seen)
        try:
            self._journal.edit(change.applied_to)
        finally:
            # Marks that the disk refuses still stand in memory.
            self._journal.authors.update(authors)

    def _refuse_unseen_losses(self, change: Change) -> None:
        seen = set(self.seen)
        unseen = [mark for mark in change.removed if mark not in seen]
        if not unseen:
            return
        known = Rivals((*self.seen, *change.added))
        for mark in unseen:
            for field, words in _STATEMENTS.items():
                said = getattr(mark, field)
                if said and all(getattr(rival, field) != said for rival in known.of(mark)):
                    raise BardError(_refusal(mark, words.format(said), Rivals(change.added).of(mark)))


def _refusal(theirs: Mark, what_they_did: str, ours: Sequence[Mark]) -> str:
    subject = f"{theirs.sample}'s {theirs.type}" if theirs.sample else f"the {theirs.type}"
    # The box will show their comment, so this is the only copy of what was typed here.
    typed = [f" Your comment was \u201c{mark.comment}\u201d." for mark in ours if mark.comment != theirs.comment]
    return (
        f"Another tab has reviewed {subject} at {Locus(theirs.chrom, theirs.start, theirs.end)} meanwhile, and "
        f"{what_they_did}. Nothing was changed. To replace that, repeat what you did.{''.join(typed)}"
    )
