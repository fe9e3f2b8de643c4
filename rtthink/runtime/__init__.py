"""The machine: JAX set-up, devices, memory, random streams and progress events."""
