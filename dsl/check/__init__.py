"""From syntax trees to a checked model: modules, `extends`, names, types and units."""
