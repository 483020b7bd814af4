"""Systems of components that share a set-up cost, solved with no stored matrix."""
