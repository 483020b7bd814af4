"""The path from records of ratings to a fit: read, pair, put the ratings in order, estimate."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from mdp.errors import option
from mdp.kernels.arrays import Floats, frozen, sum_by
from models.estimation import ChainEstimate, Observations, estimate
from models.estimation.fitted import Fitted
from sojourn.records import layouts, ratings
from sojourn.records.account import Account, Place
from sojourn.records.choices import Choices
from sojourn.records.grouping import grouped
from sojourn.records.groups import GroupedFit, compared
from sojourn.records.pairing import REASONS, Pair, Pairing
from sojourn.records.result import Fit
from sojourn.records.sources import Source

_WHAT = "pair of ratings"


def chain_fit(sources: Sequence[Source], choices: Choices) -> Fit | GroupedFit:
    if choices.by is None:
        choices.refuse(f"a fit with no {option('by')}", "inventory")
    order = choices.order or []
    period = 1.0 if choices.period is None else choices.period
    pairing = Pairing(ratings.spelling(order, choices.unrated or []))
    layouts.read(sources, choices, pairing)
    with sources[0].named() if len(sources) == 1 else nullcontext():
        states = _states(pairing, order, choices)
        pairs = _worsening(pairing, states)
    by, groups = ("", {}) if choices.by is None else grouped(pairs, sources, choices, pairing)
    whole = _observations([pair for each in groups.values() for pair in each] or pairs, states)
    pooled = _fit(states, estimate(whole, chain=choices.chain or "auto", period=period), period, whole, pairing)
    if choices.by is None:
        return pooled
    records = {name: _observations(each, states) for name, each in groups.items()}
    of_a_group = Account(REASONS)
    of_a_group.reading["unit"] = pairing.reading["unit"]
    fits = {
        name: _fit(states, estimate(each, chain=pooled.chain, period=period), period, each, of_a_group)
        for name, each in records.items()
    }
    return compared(by, pooled, fits, list(records.values()))


def _states(pairing: Pairing, order: Sequence[str], choices: Choices) -> list[str]:
    if not pairing.pairs:
        raise pairing.nothing_left(_WHAT)
    seen: dict[str, Place] = {}
    moves = Counter[tuple[str, str]]()
    for pair in pairing.pairs:
        seen.setdefault(pair.before, pair.place)
        seen.setdefault(pair.after, pair.place)
        moves[pair.before, pair.after] += pair.assets
    return ratings.scale(seen, moves, order, choices.best, are_named=bool(choices.said("rating", "before", "after")))


def _worsening(pairing: Pairing, states: list[str]) -> list[Pair]:
    rank = {state: position for position, state in enumerate(states)}
    kept = []
    for pair in pairing.pairs:
        if rank[pair.after] < rank[pair.before]:
            pairing.set_aside("improved", pair.place, pair.assets)
        else:
            kept.append(pair)
    if not kept:
        raise pairing.nothing_left(_WHAT)
    return kept


def _observations(pairs: list[Pair], states: list[str]) -> Observations:
    rank = {state: position for position, state in enumerate(states)}
    counts = Counter[tuple[int, int, float]]()
    for pair in pairs:
        counts[rank[pair.before], rank[pair.after], pair.interval] += pair.assets
    before, after, interval = map(np.array, zip(*counts))
    return Observations(len(states), before, after, interval, np.array(list(counts.values()), float))


def _fit(states: list[str], found: ChainEstimate, period: float, observations: Observations, account: Account) -> Fit:
    def by_state(values: Floats | None) -> dict[str, float] | None:
        return None if values is None else dict(zip(states, values.tolist()))

    unidentified = {states[state]: reason for state, reason in found.unidentified.items()}
    doubts = tuple(f"the rating {state!r} is not identified: {reason}" for state, reason in unidentified.items())
    return Fit(
        _fitted=Fitted(found.chain, tuple(states), found.values, found.axes, None, float(period), doubts),
        states=tuple(states),
        probabilities=frozen(found.probabilities),
        standard_errors=frozen(found.standard_errors),
        period=float(period),
        chain=found.chain,
        rates=by_state(found.rates),
        rate_errors=by_state(found.rate_errors),
        log_likelihood=found.log_likelihood,
        unidentified=unidentified,
        records=dict(zip(states, map(int, sum_by(observations.before, observations.count, len(states))))),
        **account.fields(),
    )
