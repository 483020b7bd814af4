"""How far an answer can be trusted, if its model rests on a fit."""
