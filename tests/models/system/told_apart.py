"""A system written out in full, with every member told apart and every subset an action. It shares no code with it."""

import math
from itertools import combinations, product

import numpy as np

import sojourn as sj


def random_system(random, most_states=60):
    """Its keys. Some matrices are periodic, improve, or have levels that are never reached."""
    components = []
    states = 1
    for name in "abc":
        levels = int(random.integers(2, 5))
        count = int(random.choice([1, 1, 2, 3]))
        if components and states * levels**count > most_states:
            continue
        count = count if states * levels**count <= most_states else 1
        states *= levels**count
        components.append(
            {
                "name": name,
                "count": count,
                "deterioration": random_wear(random, levels).tolist(),
                "replacement_cost": float(random.integers(0, 8)),
                "failure_cost": float(random.integers(0, 8)),
                "running_cost": (random.random(levels).cumsum() * random.integers(2)).tolist(),
            }
        )
    members = sum(each["count"] for each in components)
    return {
        "components": components,
        "setup_cost": float(random.integers(0, 10)),
        "downtime_cost": float(random.choice([2, 20, 200])),
        "needs": int(random.integers(1, members + 1)),
    }


def random_wear(random, levels):
    matrix = random.random((levels, levels)) * (random.random((levels, levels)) < 0.8)
    if random.random() < 0.8:
        matrix = np.triu(matrix)
    matrix[-1] = np.eye(levels)[-1]
    matrix += np.diag(~matrix[:-1].any(axis=1), 1)
    return matrix / matrix.sum(axis=1, keepdims=True)


def process_of(keys, is_up=None):
    members = [each for each in keys["components"] for _ in range(each.get("count", 1))]
    needs = keys.get("needs", len(members))

    def failed(state):
        return [at for at, each in enumerate(members) if state[at] == len(each["deterioration"]) - 1]

    def down(state, action):
        working = [at not in failed(state) for at in range(len(members))]
        return not (is_up(*working) if is_up else sum(working) >= needs)

    def actions(state):
        used = [at for at, level in enumerate(state) if level]
        return [each for size in range(len(used) + 1) for each in combinations(used, size)]

    def after(state, action):
        return [0 if at in action else level for at, level in enumerate(state)]

    def transitions(state, action):
        rows = [each["deterioration"][level] for each, level in zip(members, after(state, action))]
        moves = product(*([(level, chance) for level, chance in enumerate(row) if chance] for row in rows))
        return [(tuple(level for level, _ in move), math.prod(chance for _, chance in move)) for move in moves]

    def own(name, at, state, action):
        member = members[at]
        replaced = at in action
        broken = at in failed(state)
        running = member["running_cost"][after(state, action)[at]] if "running_cost" in member else 0
        cost = replaced * (member["replacement_cost"] + broken * member.get("failure_cost", 0)) + running
        return {"cost": cost, "replacements": replaced, "failures": replaced and broken, "downtime": broken}[name]

    def summed(name, whose=None):
        among = [at for at, each in enumerate(members) if whose in (None, each["name"])]
        return lambda state, action: sum(own(name, at, state, action) for at in among)

    def cost(state, action):
        shared = keys["setup_cost"] * bool(action) + keys["downtime_cost"] * down(state, action)
        return shared + summed("cost")(state, action)

    quantities = {"cost": cost, "downtime": down, "setups": lambda state, action: bool(action)}
    quantities |= {name: summed(name) for name in ("replacements", "failures")}
    for name, each in product(("cost", "replacements", "failures", "downtime"), keys["components"]):
        quantities[f"{name}_{each['name']}"] = summed(name, each["name"])
    return sj.Process.from_functions((0,) * len(members), actions, transitions, quantities)


def random_question(random, process):
    """Limits lie on either side of what the cheapest policy makes of them, so that some bind and some cannot hold."""
    criterion = sj.Average() if random.random() < 0.6 else sj.Discounted(float(random.choice([0.5, 0.9, 0.99])))
    free = sj.solve(process, minimize="cost", criterion=criterion).quantities
    limits = []
    for name in random.choice([each for each in free if each != "cost"], random.integers(3), replace=False):
        factor = random.choice([0.5, 0.8, 1.2])
        limits.append(f"{name} {'>=' if factor > 1 else '<='} {factor * free[name] + 0.01:.4g}")
    if random.random() < 0.25:
        limits.append(f"failures / replacements <= {random.choice([0.2, 0.5])}")
    objectives = [{"minimize": "cost"}] * 4 + [{"minimize": "downtime + 0.1 * setups"}, {"maximize": "-cost - 1"}]
    return {"criterion": criterion, "subject_to": limits, **objectives[random.integers(len(objectives))]}
