"""Games that run on the host. Only `callback` imports JAX, so that a process starts quickly."""
