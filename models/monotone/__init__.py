"""The monotone model: `model` has the parameters, the process and the rule, and `system` the closed forms."""
