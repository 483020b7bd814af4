"""The lowest layer: array idioms, compiled loops, graph searches and the Bellman sweep. It knows no labels."""
