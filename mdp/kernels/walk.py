"""The loop of a simulation. `mdp.simulation` says what its arguments are."""

from typing import Any

import numpy as np

from mdp.kernels.arrays import Floats, Ints, Mask
from mdp.kernels.compilation import Kernel


@Kernel
def walk(
    indptr: Ints, indices: Ints, data: Floats, factor: float, ending_chance: Floats, amounts: Floats,
    offsets: Ints, pairs: Ints, chances: Floats, is_staged: bool, picks: Ints, starts: Ints,
    marks: Mask, quota: int, most_steps: int, random: Any, totals: Floats, ends: Ints, trace: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Fills in `totals`, `ends` and any `trace`. Returns the steps taken, and the number of runs that were cut off."""
    size = marks.shape[1]
    pair_count = len(ending_chance)
    steps = cut_off = 0
    for run in range(len(starts)):
        pick = picks[run]
        state = starts[run]
        counted = 0
        is_counting = quota == 0
        for step in range(most_steps):
            if marks[pick, state]:
                if counted >= quota:
                    break
                is_counting = True

            # Draw the action.
            slot = (step if is_staged else pick) * size + state
            at = offsets[slot]
            if offsets[slot + 1] > at + 1:
                draw = random.random() - chances[at]
                while draw >= 0 and at + 1 < offsets[slot + 1]:
                    at += 1
                    draw -= chances[at]
            pair = pairs[at]
            steps += 1
            if is_counting:
                counted += 1
                for column in range(amounts.shape[1]):
                    totals[run, column] += amounts[pair, column]
            if len(trace):
                trace[run, step] = pair

            # Draw the end, or the next state.
            draw = random.random() - ending_chance[pair]
            if draw < 0:
                break
            entry = np.int64(indptr[pair])
            while entry + 1 < indptr[pair + 1] and draw >= factor * data[entry]:
                draw -= factor * data[entry]
                entry += 1
            state = np.int64(indices[entry])
        else:
            cut_off += 1
            if len(amounts) > pair_count:  # A horizon's terminal values follow the pairs' amounts.
                for column in range(amounts.shape[1]):
                    totals[run, column] += amounts[pair_count + state, column]
        ends[run] = pick * size + state
    return steps, cut_off
