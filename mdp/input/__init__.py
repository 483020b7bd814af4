"""From what a user gives to checked arrays: the builders of a process, its validation, and a model's parameters."""
