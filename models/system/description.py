"""A system's solution in tables and pictures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from mdp.describing.sections import WHOLE, Picture, Rows
from mdp.display import percent
from models.system.layout import action_in_words
from models.system.plant import TOTALS
from models.system.policy import MOST_LISTED, SystemPolicy, policy_table, rows
from models.system.rules import SimpleRule, SimpleRules

OWN = ("cost", "replacements", "failures", "downtime")


def totals(quantities: Mapping[str, float]) -> Rows:
    return Rows("Quantities", [], [(name, quantities[name]) for name in TOTALS])


def by_component(policy: SystemPolicy, quantities: Mapping[str, float]) -> Rows:
    names = [each.name for each in policy._layout.groups]
    found: list[Sequence[object]] = [(name, *(quantities[f"{each}_{name}"] for each in OWN)) for name in names]
    remark = "A component's cost leaves out the set-ups and the system's downtime."
    return Rows("By component", ["", *OWN], found, remark, WHOLE)


def whole_policy(policy: SystemPolicy) -> Rows:
    header, found = policy_table(policy)
    acting: list[Sequence[object]] = [each for each in found if each[-2:] != [action_in_words(()), 1]]
    return Rows("The policy", header, acting, "In any other state, nothing is done.", WHOLE)


def comparison(objective: float, setups: float, rules: SimpleRules) -> Rows:
    found: list[Sequence[object]] = [("the optimal policy", objective, "", setups)]
    for name, rule in (("the best simple rule", rules.joint), ("each component alone", rules.alone)):
        if rule:
            found.append((name, rule.objective, _loss(rule.loss), rule.quantities["setups"]))
        else:
            found.append((name, None, "none was found that keeps the limits", None))
    remarks = ["Alone, each component is replaced at its own best limit, and never joins another's visit."]
    if rules.joint and rules.alone and rules.alone.objective:
        gain = abs(rules.joint.objective - rules.alone.objective) / abs(rules.alone.objective)
        remarks.append(f"The simple rule gains {percent(gain)} on that.")
    if not all(each.is_best_of_all for each in rules if each):
        remarks.append("There are too many rules to try them all, so the search ended where no small change helps.")
    return Rows("Simple rules, evaluated exactly", ["", "objective", "loss", "setups"], found, " ".join(remarks))


def rule_limits(rules: SimpleRules) -> Rows:
    if rules.joint is None:
        return Rows("", [], [])
    header = ["", "triggers a visit at", "joins a visit from"]
    found = [[name, *each] for name, each in rules.joint.limits.items()]
    if rules.alone:
        header.append("alone, is replaced at")
        found = [[*row, each.trigger] for row, each in zip(found, rules.alone.limits.values())]
    return Rows("The simple rule", header, [["never" if cell is None else cell for cell in row] for row in found])


def rule_content(rule: SimpleRule) -> dict[str, Any]:
    return {key: value for key, value in vars(rule).items() if key != "policy"}


def _loss(share: float) -> str:
    return percent(share) if math.isfinite(share) else "the optimum is 0"


def policy_content(policy: SystemPolicy) -> dict[str, Any]:
    """The content has the form of any other solution's, with the labels of the stored process."""
    layout = policy._layout
    if layout.size > MOST_LISTED:
        return {"policy": None, "mixture": None}
    parts = []
    for weight, decisions in policy._lots:
        listed: dict[str, dict[str, float]] = {}
        for levels, action, chance in rows(layout, decisions):
            listed.setdefault(str(levels), {})[action] = chance
        parts.append({"weight": weight, "policy": listed})
    return {"policy": parts[0]["policy"], "mixture": None} if len(parts) == 1 else {"policy": None, "mixture": parts}


def policy_pictures(policy: SystemPolicy) -> Iterator[Picture]:
    groups = policy._layout.groups
    names = [group.name for group in groups]
    parts = policy.parts
    for number, (weight, part) in enumerate(parts, 1):
        lead = f"If part {number} is drawn (chance {percent(weight)}): what" if len(parts) > 1 else "What"
        for across, up in zip(names[::2], [*names[1::2], names[0]]):
            caption = f"{lead} to replace, by {across} and {up}, if all else is new."
            yield Picture(caption, partial(_draw, part, across, up, {}))
        if len(groups) > 2 and groups[2].can_fail:
            third = groups[2]
            held = {third.name: [third.levels[-1], *[third.levels[0]] * (third.count - 1)]}
            caption = f"{lead} to replace, if {third.name if third.count == 1 else f'one {third.name}'} has failed."
            yield Picture(caption, partial(_draw, part, names[0], names[1], held))


def _draw(policy: SystemPolicy, across: str, up: str, held: Mapping[str, Any], sj: Any, ax: Any) -> None:
    sj.plot.policy(policy, across=across, up=up, held=held, ax=ax)
