"""From text to a syntax tree, with an explanation for each syntax error."""
