"""Lives of the real system under a rule. Only mean times matter, so the times are drawn as exponential."""

from collections.abc import Sequence

import numpy as np

from mdp.kernels.arrays import Floats
from models.hooks import Cycles
from models.monotone.system import RepairableSystem, StateKind


def simulated_lives(system: RepairableSystem, limit: float, count: int, random: np.random.Generator) -> Cycles:
    """Each ends at the failure `limit`. A fraction in it is the chance of one more repair."""
    repairs = np.floor(limit - 1 + random.random(count))
    up = random.exponential(system.mean_uptime, count)
    down = random.exponential(system.mean_replacement_time, count)
    cost = system.replacement_cost + system.replacement_cost_rate * down - system.working[0].rate * up
    mean_down = np.full(count, system.mean_repair_time)
    mean_up = np.full(count, system.mean_uptime)
    for done in range(int(repairs.max())):
        is_repaired = done < repairs

        ratio, cost_rate = _drawn(system.failed, count, random)
        mean_down /= ratio
        repair_time = np.where(is_repaired, random.exponential(mean_down), 0)
        down += repair_time
        cost += cost_rate * repair_time

        ratio, reward_rate = _drawn(system.working, count, random)
        mean_up /= ratio
        uptime = np.where(is_repaired, random.exponential(mean_up), 0)
        up += uptime
        cost -= reward_rate * uptime
    ones = np.ones(count)
    totals = {"cost": cost, "downtime": down, "repairs": repairs, "failures": ones, "replacements": ones}
    return Cycles(totals, up + down, int(repairs.sum()) + count)


def _drawn(kinds: Sequence[StateKind], count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The ratios and the rates of some kinds, drawn at random."""
    chance, ratio, rate = np.array(kinds).T
    drawn = random.choice(len(kinds), count, p=chance / chance.sum())
    return ratio[drawn], rate[drawn]
