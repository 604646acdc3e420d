"""What the recipe's steps do: they read folders, call the numerical packages and write folders."""
