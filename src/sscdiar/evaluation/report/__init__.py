"""The recipe's HTML report."""
