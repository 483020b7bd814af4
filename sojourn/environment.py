"""A process as a Gymnasium environment. Only `to_gymnasium` imports this, so that Gymnasium stays optional."""

from numbers import Integral, Real
from typing import Any

import gymnasium
import numpy as np

from formulations.subjects.stored.problem import ProcessProblem
from mdp import Discounted, InputError, Total
from mdp.intervals import CONSTANT
from mdp.kernels.arrays import Mask, indicator
from mdp.process import countable

OWN_KEYS = ("action", "action_mask", "discount", "state")
"""`info` has these keys beside the quantities."""


class _WholeLabel(int):
    """A vector environment would put a plain number into an array of its type, which other states may not fit."""


class _RealLabel(float):
    """This is the same, for a label that is a float."""


class Environment(gymnasium.Env):  # type: ignore[misc]
    def __init__(self, problem: ProcessProblem) -> None:
        self.process = process = problem.process
        self._reduction = reduction = problem.reduction
        if problem.is_ratio or problem.objective.numerator.get(CONSTANT):
            raise InputError(f"a reward is a sum of quantities, with no ratio or constant; {problem.objective} is not")
        if clashes := [name for name in process.names if name in OWN_KEYS]:
            raise InputError(f"the environment's info has a key {clashes[0]!r} of its own; rename that quantity")
        self._amounts = {name: reduction.vector(name) for name in countable(process)}
        self._rewards = {name: -problem.sign * weight for name, weight in problem.objective.numerator.items() if name}
        self._has_ended = self._ended_states()
        size = len(process.states)
        stages = reduction.stages
        spaces = gymnasium.spaces
        self.observation_space = spaces.MultiDiscrete([stages + 1, size]) if stages else spaces.Discrete(size)
        self.action_space = spaces.Discrete(len(process.action_names))
        self._are_alike = isinstance(process.states, range) or len(set(map(type, process.states))) == 1
        self._state: int | None = None
        self._stage = 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._state = int(self.np_random.choice(len(self._reduction.start), p=self._reduction.start))
        self._stage = 0
        return self._seen(self._state)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._state is None:
            raise InputError("no episode is under way; call reset first")
        if not self.action_space.contains(action):
            raise InputError(
                f"action {action!r} is not a position in the {len(self.process.action_names)} action_names"
            )
        pair = self._pair(self._state, int(action))
        state, discount = self._moved(pair)
        self._stage += 1
        amounts = {name: float(vector[pair]) for name, vector in self._amounts.items()}
        is_last = self._stage == self._reduction.stages
        if is_last:
            terminal = len(self.process.duration) + state
            amounts = {name: each + discount * float(self._amounts[name][terminal]) for name, each in amounts.items()}
        reward = sum(weight * amounts[name] for name, weight in self._rewards.items()) + 0.0
        is_over = is_last or bool(self._has_ended[[self._state, state]].any())
        self._state = None if is_over else state
        observation, info = self._seen(state)
        taken = {"action": int(self.process.action_of_pair[pair]), "discount": discount}
        return observation, reward, is_over, False, amounts | taken | info

    def _seen(self, state: int) -> tuple[Any, dict[str, Any]]:
        process = self.process
        offered = process.action_of_pair[process.offsets[state] : process.offsets[state + 1]]
        mask = indicator(offered, len(process.action_names)).astype(np.int8)
        observation = np.array([self._stage, state]) if self._reduction.stages else state
        return observation, {"state": self._label(state), "action_mask": mask}

    def _label(self, state: int) -> Any:
        label = self.process.states[state]
        if self._are_alike or not isinstance(label, Real):
            return label
        return _WholeLabel(label) if isinstance(label, Integral) else _RealLabel(label)

    def _pair(self, state: int, action: int) -> int:
        """An action that the state does not offer is taken as its first, which leaves the optimum as it is."""
        begin, end = self.process.offsets[state : state + 2]
        return int(begin + np.argmax(self.process.action_of_pair[begin:end] == action))

    def _moved(self, pair: int) -> tuple[int, float]:
        """The next state, and what an amount there is worth at this decision."""
        matrix = self.process.transitions
        entries = slice(matrix.indptr[pair], matrix.indptr[pair + 1])
        chances = matrix.data[entries]
        drawn = min(int(np.searchsorted(chances.cumsum(), self.np_random.random(), "right")), len(chances) - 1)
        state = int(matrix.indices[entries][drawn])
        dynamics = self._reduction.dynamics
        if not isinstance(self._reduction.criterion, Discounted):
            return state, float(dynamics.factor)
        return state, float(dynamics.factor * (dynamics.matrix[pair, state] / chances[drawn]))

    def _ended_states(self) -> Mask:
        """Under a total: the target; or with none, the states from which no quantity can be paid again."""
        reduction = self._reduction
        dynamics = reduction.dynamics
        if not isinstance(reduction.criterion, Total):
            return np.zeros(dynamics.size, bool)
        if not reduction.may_pay_for_ever:
            return self.process.select(reduction.criterion.until)
        counted = dict.fromkeys([*self.process.names, *self._rewards])
        pays = np.any([self._amounts[name] != 0 for name in counted], axis=0)
        return ~dynamics.may_take(pays)
