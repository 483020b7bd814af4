"""All that the layers above know of a criterion.

Under each criterion a policy has an *occupation measure* x, and a quantity's rate or total is q·x for the quantity's
*vector* q. A vector has an entry for each pair. A *flow* has an entry for each *decision*, which is a pair, or over a
horizon a pair at a stage.

A `Reduction` is data, and never changes. Its `Solver` is the workspace of one solve. The defaults here are those of a
criterion that is one optimality equation.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from mdp.chains import Chain, chain_of, rounding_share
from mdp.criteria import Criterion
from mdp.dp import Equation, EquationSolver, Options, Solved
from mdp.errors import InputError
from mdp.kernels.arrays import Floats, Mask, least_by, sum_by
from mdp.kernels.bellman import DeterministicPolicy, Dynamics, Values
from mdp.policy import AnyPolicy, Mixture, Policy, Staged, deterministic, following, parts_of
from mdp.process import Process, expectation
from mdp.reductions.balance import Balance, net_outflow
from mdp.reductions.evaluations import ChainEvaluation, MixtureEvaluation, PolicyEvaluation


class Optimum(NamedTuple):
    """The best deterministic policy for one cost, what it costs from the start, and a proven lower bound."""

    policy: DeterministicPolicy
    value: float
    lower: float
    values: Values | None = None
    loop: Floats | None = None
    """If the cost can fall without end: how often each state is visited on a loop that lowers it."""
    is_final: bool = True
    """False after an inexact solve, whose policy is only an improvement, of unknown value."""
    algorithm: str | None = None
    """The name of what found it, if that was not the algorithm of the options."""


@dataclass(frozen=True, eq=False)
class Scope:
    """What a problem involves. It matters where a policy may pay for ever, for that is harmless in other quantities."""

    vectors: Sequence[Floats] = ()
    """The quantities, which must all be finite."""
    capped: Sequence[Floats] = ()
    """The costs that may not be +∞: each constraint's, and last the objective's."""
    is_one_cost: bool = False
    """Whether one cost is minimised, with no constraint."""


@dataclass(frozen=True, eq=False)
class Reduction(ABC):
    """A process under one criterion, from one start."""

    process: Process
    criterion: Criterion
    start: Floats

    unit: ClassVar[str] = "in total from the start"
    """What its amounts are counted per."""
    is_rate: ClassVar[bool] = False
    """Whether they are per unit of time in the long run. The rate of `duration` is then 1, and the weight is time."""
    counts_every_visit: ClassVar[bool] = True
    """Whether the occupation measure is positive wherever a policy goes, so that it determines the policy there."""
    every_policy_has_values: ClassVar[bool] = True
    """Whether policies are stationary, and each has finite values that solve its own linear equations."""

    def __post_init__(self) -> None:
        self._require_sense()

    def _require_sense(self) -> None:  # noqa: B027
        """Raise `InputError` if the criterion does not fit the process."""

    @property
    @abstractmethod
    def dynamics(self) -> Dynamics: ...

    @property
    def stages(self) -> int | None:
        """The number of decisions, if it is fixed. A policy may then differ from stage to stage."""
        return None

    @property
    def may_pay_for_ever(self) -> bool:
        """Whether some policies are left out because one of the scope's quantities is infinite under them."""
        return False

    @property
    def rounding(self) -> float:
        """The share of its terms by which rounding may move a policy's rate or total."""
        return rounding_share(len(self.start))

    def vector(self, name: str) -> Floats:
        return self.process.amount(name)

    def require_fit(self, policy: AnyPolicy) -> None:
        """Raise `InputError` if the policy has stages, and they are not the criterion's."""
        if not isinstance(policy, tuple) or len(policy) == self.stages:
            return
        if self.stages is None:
            raise InputError("a policy for each stage needs a finite horizon")
        raise InputError(f"the policy has {len(policy)} stages, but the horizon has {self.stages}")

    def solver(self, scope: Scope) -> "Solver":
        return Solver(self)

    def evaluate(self, policy: AnyPolicy, direct: bool = False) -> PolicyEvaluation:
        """It has a workspace of its own."""
        solver = self.solver(Scope())
        if direct:
            solver.use_direct_solvers()
        return solver.evaluate(policy)

    def balance(self, scope: Scope) -> Balance:
        """The LP's rows that every policy meets: what leaves each state is what starts there or arrives."""
        pairs = np.arange(self.dynamics.pair_count)
        return Balance(
            matrix=net_outflow(self.dynamics),
            right=self.start,
            counted=sp.eye_array(len(pairs), format="csr"),
            decision=pairs,
            columns=[("x", pairs)],
            rows=[("flow", np.arange(self.dynamics.size))],
        )

    def allowed_pairs(self, scope: Scope) -> Mask:
        """The pairs that a policy with finite values may take."""
        return self.dynamics.every_pair

    def resting_states(self, scope: Scope) -> Mask:
        """Where a policy may stay for ever without paying anything in the scope, if that ends its total."""
        return np.zeros(len(self.start), bool)

    @property
    def decision_count(self) -> int:
        return self.dynamics.pair_count

    def flow(self, policy: DeterministicPolicy, occupancy: Floats) -> Floats:
        """The flow of a policy that makes this many decisions in each state."""
        return sum_by(policy, occupancy, self.decision_count)

    def labelled(self, policy: DeterministicPolicy) -> Policy | Staged:
        return deterministic(self.process, policy)

    def following(self, flow: Floats, elsewhere: DeterministicPolicy) -> Policy | Staged:
        """The policy with this flow, which decides as `elsewhere` where there is none."""
        return following(self.process, flow, elsewhere)

    def heading_for(self, flow: Floats) -> DeterministicPolicy:
        """A policy that makes for the states where there is flow."""
        dynamics = self.dynamics
        heading = dynamics.toward(sum_by(dynamics.state_of_pair, flow, dynamics.size) > 0)
        return np.where(heading >= 0, heading, least_by(dynamics.state_of_pair, -flow, dynamics.size))

    def unrolled(self) -> "Reduction":
        """One with the same optimum, whose policies are stationary."""
        return self

    def rolled_up(self, policy: DeterministicPolicy) -> DeterministicPolicy:
        """A policy of `unrolled` as one of this reduction."""
        return policy

    def at_start(self, values: Floats) -> float:
        return expectation(self.start, values)


class Solver:
    """Minimises one cost after another, and evaluates policies. What it learns on the way makes the next one faster."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self._equation = EquationSolver(Equation(reduction.dynamics, reduction.start))

    def minimise(self, cost: Floats, options: Options, hint: DeterministicPolicy | None = None) -> Optimum:
        """From every state at once. A hint is a policy to start from."""
        return self._optimum(self._equation.solve(cost, options, hint))

    def evaluate(self, policy: AnyPolicy) -> PolicyEvaluation:
        """The policy must fit the criterion."""
        if isinstance(policy, Mixture):
            return MixtureEvaluation([(weight, self.evaluate(part)) for weight, part in parts_of(policy)])
        assert isinstance(policy, Policy)
        return self._evaluate(policy)

    @property
    def pace(self) -> float:
        """The residual that puts an error of about 1 into a rate or total, or 0 if that is not known."""
        return self._equation.workspace.pace

    def confirm_bound(self, cost: Floats, optimum: Optimum, negligible: float) -> None:
        """Raise if the optimum's lower bound leaves out some kind of policy that could gain more than `negligible`."""

    def use_direct_solvers(self) -> None:
        """From now on, prefer accuracy to speed."""
        self._equation.use_direct_solvers()

    def _evaluate(self, policy: Policy) -> PolicyEvaluation:
        return ChainEvaluation(policy, self._chain(policy), self.reduction.start)

    def _chain(self, policy: Policy) -> Chain:
        workspace = self._equation.workspace
        support = policy.support
        if not support.coins:
            return workspace.chain(support.pairs)
        return chain_of(workspace.dynamics.mixed(support.pairs, support.chances), workspace.chains)

    def _optimum(self, solved: Solved) -> Optimum:
        at_start = self.reduction.at_start
        value = at_start(solved.values.gain) if solved.is_final else -np.inf
        return Optimum(solved.policy, value, at_start(solved.lower), solved.values, is_final=solved.is_final)
