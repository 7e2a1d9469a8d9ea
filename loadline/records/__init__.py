"""From scope traces to voltage and current phasors at the device."""
