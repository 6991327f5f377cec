"""What the formulas themselves demand of a discretisation, found without solving anything."""
