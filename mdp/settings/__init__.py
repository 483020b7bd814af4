"""A *setting* is a process under one criterion, from one start. Each reduces its criterion to shared machinery."""

from mdp.criteria import Average, Criterion, Discounted, FiniteHorizon, Total
from mdp.errors import InputError
from mdp.process import Process, Start
from mdp.settings.average import AverageSetting
from mdp.settings.base import Balance, ChainRun, Optimum, Run, Setting
from mdp.settings.discounted import DiscountedSetting
from mdp.settings.horizon import HorizonSetting
from mdp.settings.total import TotalSetting

__all__ = [
    "AverageSetting",
    "Balance",
    "ChainRun",
    "DiscountedSetting",
    "HorizonSetting",
    "Optimum",
    "Run",
    "Setting",
    "TotalSetting",
    "setting_for",
]


def setting_for(process: Process, criterion: Criterion | None, start: Start | None) -> Setting:
    if not isinstance(process, Process):
        raise InputError(f"a Process is needed, not {type(process).__name__}")
    chances = process.distribution(start)
    match criterion:
        case Average() | None:
            return AverageSetting(process, Average(), chances)
        case Discounted():
            return DiscountedSetting(process, criterion, chances)
        case Total():
            return TotalSetting(process, criterion, chances)
        case FiniteHorizon():
            return HorizonSetting(process, criterion, chances)
    raise InputError(f"criterion is {criterion!r}; use Average(), Discounted(...), Total(...) or FiniteHorizon(...)")
