"""What every solver works with: the search, the check of a plan, and the result."""
