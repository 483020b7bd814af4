"""The age model: `model` has the parameters and the rule, `grid` the ages, and `integrals` a life between them."""
