"""A model of a world that is learnt from its frames."""
