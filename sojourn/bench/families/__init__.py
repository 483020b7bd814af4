"""The benchmark families. Every step lasts 1, `cost` is minimised, and `risk` is what a constraint bounds."""

from sojourn.bench.families.drawn import dense, random
from sojourn.bench.families.economy import growth
from sojourn.bench.families.grids import maze, queues, tandem
from sojourn.bench.families.maintenance import bruns, components, gamma_wear, wear

__all__ = ["bruns", "components", "dense", "gamma_wear", "growth", "maze", "queues", "random", "tandem", "wear"]
