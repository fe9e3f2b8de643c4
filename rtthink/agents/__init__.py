"""Every player behind one interface, made from its name."""
