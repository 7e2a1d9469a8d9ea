"""From records to the current generator's table and surfaces."""
