"""The LP by column generation (Dantzig and Wolfe, 1960).

Every occupation measure is a mix of deterministic policies'. The master finds the best mix of those met so far, and its
multipliers turn the constraints into prices. Dynamic programming at those prices gives a lower bound and the next
policy, until the two meet.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from formulations.columns import Column, Mix, Mixer
from formulations.expressions import Expression
from formulations.master import EndlessDescent
from formulations.problem import Problem, Proof
from mdp.arrays import EPSILON, Floats
from mdp.equation import Bounds, Search
from mdp.errors import InfeasibleError, NotCertifiedError, UnboundedError, listing
from mdp.monitor import tick
from mdp.settings import Optimum

PATIENCE = 3
"""After this many single steps in a row that gain next to nothing, the pricing runs to the end."""
LEEWAYS = (0.0, 1e-14, 1e-13, 1e-12, 1e-11)
"""A bound at the very edge of what can be attained is met only to rounding. These shares of a row are tried in turn."""


class Decomposition:
    """Solves problems over one space, and keeps the columns from each for the next."""

    def __init__(
        self, search: Search, report: Callable[[Optimum, Bounds], None] | None = None, seeds: Iterable[Column] = ()
    ) -> None:
        self.search, self.report = search.quiet(), report
        self.columns = list(seeds)

    def solve(self, problem: Problem, enough: float = -np.inf) -> tuple[Mix, Proof]:
        """The best mix and the proof of it, or the first whose value is under `enough`."""
        if not self.columns:
            self._seed(problem)
        mixer = self._feasible(problem)
        if problem.is_ratio:
            self._require_denominator(problem)
        return self._generate(Mixer(problem, self.columns, mixer.leeway), enough)

    def _generate(self, mixer: Mixer, enough: float) -> tuple[Mix, Proof]:
        """While single steps of policy iteration yield columns, the prices are not worth solving for exactly."""
        problem, idle, lower = mixer.problem, 0, -np.inf
        while True:
            mix = self._solved(mixer)
            hasty = idle < PATIENCE
            proof = problem.prove(mix.multipliers, mix.value, mix.scale(problem), replace(self.search, hasty=hasty))
            lower = max(lower, proof.lower)
            if (
                not mixer.leeway
                and lower > mix.value + 1e-9 * np.abs(problem.numerator) @ mix.sizes / mix.scale(problem).denominator
            ):
                raise NotCertifiedError("the policies could not be evaluated accurately enough")
            if self.report:
                self.report(proof.optimum, (proof.lower, mix.value + 1e-9 * abs(mix.value)))
            close = max(self.search.relative * abs(mix.value), self.search.absolute)
            if mix.value < enough or (mix.value - proof.lower <= 2 * close and proof.optimum.final):
                return mix, proof
            form = problem.numerator + mix.multipliers @ problem.rows - mix.value * problem.denominator
            if column := self._improving(problem, proof.optimum, form):
                mixer.add(column)
            elif proof.optimum.final:
                return mix, self._nudged(problem, mix, proof)
            slight = not column or -(form @ column.point) < close * mix.scale(problem).denominator
            idle = idle + 1 if slight else 0

    def _nudged(self, problem: Problem, mix: Mix, proof: Proof) -> Proof:
        """A multiplier's last digit matters if a tied policy has huge totals, so try it a hair to either side."""
        if mix.value - proof.lower <= 8 * self.search.relative * abs(mix.value) or not mix.multipliers.any():
            return proof
        trials = (mix.multipliers * (1 + hair) for hair in (-1e-13, 1e-13))
        proofs = [proof, *(problem.prove(each, mix.value, mix.scale(problem), self.search) for each in trials)]
        return max(proofs, key=lambda each: each.lower)

    def _seed(self, problem: Problem) -> None:
        rough = replace(self.search, relative=max(self.search.relative, 0.1))
        for form in (problem.numerator, 0 * problem.numerator):
            optimum = problem.price(form, rough)[0]
            self.columns.append(Column.of(problem.space, optimum.choice, optimum.loop))
            if not np.isfinite(self.columns[-1].point).all():
                raise NotCertifiedError("a policy's totals are too large to hold")
            if optimum.loop is None:
                return

    def _improving(self, problem: Problem, optimum: Optimum, form: Floats) -> Column | None:
        """The optimum's column, if it is new and makes the form negative."""
        tick()
        is_loop = optimum.loop is not None
        if any(each.is_loop == is_loop and np.array_equal(each.choice, optimum.choice) for each in self.columns):
            return None
        column = Column.of(problem.space, optimum.choice, optimum.loop)
        if not np.isfinite(column.point).all() or not form @ column.point < 0:
            return None
        self.columns.append(column)
        return column

    def _solved(self, mixer: Mixer) -> Mix:
        problem = mixer.problem
        try:
            mix = mixer.solve()
        except EndlessDescent:
            loops = [each for each in mixer.columns if each.is_loop]
            if loops:
                raise endless(problem, min(loops, key=lambda each: problem.numerator @ each.point).presence) from None
            raise UnboundedError(
                f"{problem.objective} has no finite optimum: a policy can make its denominator 0"
            ) from None
        if mix is None:
            raise NotCertifiedError("the constraints can be met only to within rounding")
        return mix

    def _feasible(self, problem: Problem) -> Mixer:
        """Generate columns until some mix meets the constraints, or prices prove that none can."""
        terms = np.abs(problem.rows) @ self.columns[-1].sizes
        excess = np.where(terms > 0, terms, 1.0)
        for leeway in LEEWAYS:
            mixer, hasty = Mixer(problem, self.columns, leeway, excess), True
            while (mix := self._solved(mixer)).value > 0:
                form = mix.multipliers @ problem.rows
                optimum = problem.price(form, replace(self.search, relative=0.1, hasty=hasty))[0]
                rounding = 256 * EPSILON * np.abs(mix.multipliers) @ np.abs(problem.rows) @ mix.sizes
                if optimum.lower > rounding:
                    problem.setting.vouch(problem.space.cost(form), optimum)
                    raise Infeasible
                if column := self._improving(problem, optimum, form - mix.value * problem.space.unit):
                    mixer.add(column)
                elif optimum.final:
                    break
                hasty = bool(column)
            else:
                return mixer
        raise NotCertifiedError("no policy was found to meet the constraints, but neither is it proven that none does")

    def _require_denominator(self, problem: Problem) -> None:
        below = Expression(problem.objective._denominator)
        quiet = Decomposition(self.search)
        quiet.columns = self.columns
        if not problem.constraints and any(problem.denominator @ each.point > 0 for each in self.columns):
            return
        try:
            most = -quiet.solve(problem.aiming(below, -1), enough=0.0)[0].value
        except UnboundedError:
            return
        if most <= 0:
            policies = "policy that meets the constraints" if problem.constraints else "policy"
            raise UnboundedError(f"{problem.objective} has no finite value: {below} is 0 under every {policies}")


class Infeasible(InfeasibleError):
    """Proven, but not yet explained."""


def endless(problem: Problem, loop: Floats) -> UnboundedError:
    states = problem.setting.process._named(loop > 0)
    return UnboundedError(
        f"{problem.objective} can {'fall' if problem.sign > 0 else 'grow'} without end, on the loop through "
        f"{states}; use the average, a discount or a horizon"
    )


def explained(problem: Problem, search: Search) -> InfeasibleError:
    """Name the first constraint that cannot be met, alone or else with those before it, and the best it can do."""
    constraints, columns = problem.constraints, list[Column]()
    trials = [(each, constraints[:0]) for each in constraints]
    trials += [(each, constraints[:at]) for at, each in enumerate(constraints) if at]
    for constraint, others in trials:
        rough = len(others) > 1 and len(problem.setting.start) > 1_000
        solver = Decomposition(replace(search, relative=1e-4) if rough else search)
        solver.columns = columns
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint.relation]:
            try:
                best = sign * solver.solve(Problem(problem.space, constraint.expression, sign, others))[0].value + 0.0
            except (UnboundedError, NotCertifiedError, Infeasible):
                continue
            if sign * (best - constraint.bound) > 0:
                together = f" together with {listing(each.text for each in others)}" if others else ""
                spellings = (f"{best:.{digits}g}" for digits in (4 if rough else 10, 13, 17))
                shown = next(text for text in spellings if float(text) != constraint.bound)
                return InfeasibleError(
                    f"no policy meets {constraint.text!r}{together}: the {'least' if sign > 0 else 'greatest'} "
                    f"attainable value of {constraint.expression} is {'about ' * rough}{shown}"
                )
    return InfeasibleError(f"no policy meets {listing(each.text for each in constraints)}")
