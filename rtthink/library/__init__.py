"""`rtthink.learn` and `rtthink.load`: a policy for an environment, in a few lines of Python."""
