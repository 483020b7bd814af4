"""A problem, reduced to small linear algebra.

A policy is a *point*: its rate or total of each quantity that the problem names, and then a 1 for the constants. The
objective and the constraints are *forms*, rows of coefficients for such points. The problem is always

    minimise  numerator·p / denominator·p   subject to   rows·p ≤ 0  (= 0 where `equal`).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.expressions import CONSTANT, Constraint, Expression, Linear
from formulations.parsing import as_constraints, as_expression
from mdp.arrays import EPSILON, Floats, Mask, first
from mdp.errors import InputError
from mdp.settings import AverageSetting, Setting, setting_for

Objective = str | Expression
Constraints = str | Constraint | Iterable[str | Constraint]


@dataclass(frozen=True, eq=False)
class Space:
    """The quantities that a problem names, in a setting."""

    setting: Setting
    names: tuple[str, ...]
    vectors: tuple[Floats, ...]

    @classmethod
    def of(cls, setting: Setting, expressions: Iterable[Expression]) -> "Space":
        names = dict.fromkeys(name for each in expressions for name in each._names)
        if isinstance(setting, AverageSetting):
            names.pop("duration", None)  # Its rate is 1, so it is a constant.
        return cls.named(setting, tuple(names))

    @classmethod
    def named(cls, setting: Setting, names: tuple[str, ...]) -> "Space":
        return cls(setting, names, tuple(map(setting.vector, names)))

    @cached_property
    def signed(self) -> list[bool]:
        """Which vectors have both signs, so that their totals may be smaller than their terms."""
        return [each.min() < 0 < each.max() for each in self.vectors]

    @cached_property
    def unit(self) -> Floats:
        return self.form({CONSTANT: 1.0})

    def form(self, linear: Linear) -> Floats:
        form = np.zeros(len(self.names) + 1)
        for name, coefficient in linear.items():
            form[self.names.index(name) if name in self.names else -1] += coefficient
        return form

    def cost(self, form: Floats) -> Floats:
        """A form's vector, without its constant. What cancels to within rounding is made exactly 0."""
        terms = [each if weight == 1 else weight * each for weight, each in zip(form, self.vectors) if weight]
        if len(terms) < 2:
            return terms[0] if terms else np.zeros(len(self.setting.vector("duration")))
        cost: Floats = sum(terms[1:], terms[0])
        cost[np.abs(cost) <= 2 * EPSILON * np.abs(terms[0])] = 0
        return cost

    def magnitude(self, terms: Floats) -> Floats:
        """The vector that counts each quantity's absolute value this many times."""
        total = np.zeros(len(self.vectors[0] if self.vectors else self.setting.vector("duration")))
        for weight, vector in zip(terms, self.vectors):
            if weight:
                total += weight * np.abs(vector)
        return total

    def largest(self, terms: Floats) -> float:
        """The most that one decision, or the constant, adds to these terms."""
        return float(self.magnitude(terms).max() + terms[-1])

    def refuse_negative(self, expression: Expression) -> None:
        form, process = self.form(expression._denominator), self.setting.process
        if not expression._is_ratio:
            return
        vector = self.cost(form)
        if isinstance(self.setting, AverageSetting):
            vector, form[-1] = vector + form[-1] * process.duration, 0
        if vector.min() < 0 or form[-1] < 0:
            pair = first(vector < 0)
            known = vector.min() < 0 and pair < len(process.duration)
            place = " for state {!r}, action {!r}".format(*process.pair_label(pair)) if known else ""
            raise InputError(f"the denominator of {expression} is negative{place}; a ratio needs one that never is")


@dataclass(frozen=True, eq=False)
class Problem:
    space: Space
    objective: Expression
    sign: int
    """1 to minimise and -1 to maximise."""
    constraints: tuple[Constraint, ...]

    @classmethod
    def stated(
        cls,
        setting: Setting,
        minimize: Objective | None,
        maximize: Objective | None,
        subject_to: Constraints,
        others: Sequence[Expression] = (),
    ) -> "Problem":
        """From the user's words. `others` are further expressions that the space must hold."""
        names = setting.process._countable
        if (given := maximize if minimize is None else minimize) is None or not (minimize is None or maximize is None):
            raise InputError(f"say what to optimise with one of --minimize and --maximize; the quantities are {names}")
        objective, constraints = as_expression(given, names), tuple(as_constraints(subject_to, names))
        expressions = [objective, *(each.expression for each in constraints), *others]
        problem = cls(Space.of(setting, expressions), objective, -1 if minimize is None else 1, constraints)
        for each in expressions:
            problem.space.refuse_negative(each)
        problem.announce(plain=problem.is_plain and not others)
        return problem

    def announce(self, plain: bool) -> None:
        """Tell the setting which quantities matter."""
        cost = self.space.cost
        capped = [*self.rows, *-self.rows[self.equal], self.numerator * (not self.is_ratio)]
        vectors = map(cost, [self.numerator]) if plain else self.space.vectors
        self.setting.concern(vectors, map(cost, capped), plain)

    @property
    def setting(self) -> Setting:
        return self.space.setting

    @cached_property
    def numerator(self) -> Floats:
        return self.sign * self.space.form(self.objective._numerator)

    @cached_property
    def denominator(self) -> Floats:
        return self.space.form(self.objective._denominator)

    @cached_property
    def is_ratio(self) -> bool:
        return not np.array_equal(self.denominator, self.space.unit)

    @property
    def is_plain(self) -> bool:
        return not self.is_ratio and not self.constraints

    @cached_property
    def sides(self) -> tuple[Floats, Floats]:
        """The numerator and the denominator of each constraint."""
        shape, form = (len(self.constraints), len(self.space.unit)), self.space.form
        above = np.reshape([form(each.expression._numerator) for each in self.constraints], shape)
        return above, np.reshape([form(each.expression._denominator) for each in self.constraints], shape)

    @cached_property
    def directions(self) -> Floats:
        return np.array([-1.0 if each.relation == ">=" else 1.0 for each in self.constraints])

    @cached_property
    def rows(self) -> Floats:
        (above, below), bounds = self.sides, np.array([each.bound for each in self.constraints])
        rows: Floats = self.directions[:, None] * (above - bounds[:, None] * below)
        return rows

    @cached_property
    def equal(self) -> Mask:
        return np.array([each.relation == "==" for each in self.constraints], bool)

    def aiming(self, objective: Expression, sign: int) -> "Problem":
        return replace(self, objective=objective, sign=sign)

    def restated(self, objective: Expression, sign: int, constraints: tuple[Constraint, ...]) -> "Problem":
        """Another question of the same process, in which the quantities that it does not name may be infinite."""
        if not self.setting.may_pay_for_ever:
            return Problem(self.space, objective, sign, constraints)
        setting = setting_for(self.setting.process, self.setting.criterion, self.setting.start)
        space = Space.of(setting, [objective, *(each.expression for each in constraints)])
        problem = Problem(space, objective, sign, constraints)
        problem.announce(plain=False)
        return problem

    def moved(self, setting: Setting) -> "Problem":
        """The same question of another process."""
        problem = replace(self, space=Space.named(setting, self.space.names))
        problem.announce(plain=False)
        return problem

    def keeping(self, pairs: Mask) -> "Problem":
        """The same question, with only these pairs allowed."""
        setting = self.setting
        return self.moved(setting_for(setting.process._keeping(pairs), setting.criterion, setting.start))
