"""Plans: which waves to apply next, given what has been measured."""
