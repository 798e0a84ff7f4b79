"""How far the work on a tile has come, for whoever waits for it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Headway(NamedTuple):
    """A stretch of a tile's work. `tell` hears the share of the whole tile that is done."""

    tell: Callable[[float], None] = lambda _: None
    start: float = 0.0
    length: float = 1.0

    def reach(self, share: float) -> None:
        """So much of this stretch is done."""
        self.tell(self.start + share * self.length)

    def split(self, *work: float) -> list["Headway"]:
        """Stretches that follow one another, as long as their work."""
        parts, start, per_work = [], self.start, self.length / (sum(work) or 1)
        for amount in work:
            parts.append(Headway(self.tell, start, amount * per_work))
            start += amount * per_work
        return parts

    def through(self, items: Sequence[Item]) -> Iterator[Item]:
        """Items of even work; each counts as done when the next is asked for."""
        for done, item in enumerate(items, 1):
            yield item
            self.reach(done / len(items))


UNWATCHED = Headway()
