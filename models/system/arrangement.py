"""When the system is up: blocks of components in series, in parallel, or k out of n."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mdp.errors import InputError, unknown

DEEPEST = 50
_SHAPES = "{ series = [...] }, { parallel = [...] } or { needs = 2, of = [...] }"


@dataclass(frozen=True)
class Block:
    """It works if `needs` of its parts do. A group's name stands for each of its members."""

    needs: int
    parts: "tuple[str | Block, ...]"

    def works(self, working: Callable[[str], Any]) -> Any:
        """`working` gives the number of a group's members that work, as an array over whatever cases are wanted."""
        return sum(working(each) if isinstance(each, str) else each.works(working) for each in self.parts) >= self.needs

    def names(self) -> Iterator[str]:
        for each in self.parts:
            yield from [each] if isinstance(each, str) else each.names()


def block_of(given: Any, counts: Mapping[str, int], place: str = "arrangement") -> Block:
    """`counts` has the number of members of each group."""
    keys = set(given) if isinstance(given, Mapping) else None
    if keys not in ({"series"}, {"parallel"}, {"needs", "of"}):
        raise InputError(f"{place} must be one of {_SHAPES}")
    if place.count(".") > 2 * DEEPEST:
        raise InputError(f"the arrangement is nested more than {DEEPEST} deep")
    (key,) = set(given) - {"needs"}
    if not isinstance(given[key], list | tuple) or not given[key]:
        raise InputError(f"{place}.{key} must be a list of components' names and further blocks")
    parts = tuple(_part(each, counts, f"{place}.{key}.{at}") for at, each in enumerate(given[key]))
    if twice := [each for each in parts if isinstance(each, str) and parts.count(each) > 1]:
        raise InputError(f"{place}.{key} has {twice[0]!r} twice; for several alike, give the component a `count`")
    total = sum(counts[each] if isinstance(each, str) else 1 for each in parts)
    needs = {"series": total, "parallel": 1}.get(key, given.get("needs"))
    if not isinstance(needs, int) or isinstance(needs, bool) or not 1 <= needs <= total:
        raise InputError(f"{place}.needs is {needs!r}; it must be a whole number from 1 to {total}")
    return Block(needs, parts)


def _part(given: Any, counts: Mapping[str, int], place: str) -> str | Block:
    if isinstance(given, Mapping | list | tuple):
        return block_of(given, counts, place)
    if str(given) not in counts:
        raise InputError(f"{place}: {unknown('component', given, counts)}")
    return str(given)
