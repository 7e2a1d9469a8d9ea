"""What every layer shares: errors, quantities, array types and splines."""
