"""Which solvers run, in what order and on what: `auto`, the portfolio and their helpers."""
