"""The operator's rules, as the decision loop and the re-solves apply them."""
