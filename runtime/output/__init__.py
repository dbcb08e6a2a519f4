"""A result as terminal text, JSON and files, and a stored plan read back."""
