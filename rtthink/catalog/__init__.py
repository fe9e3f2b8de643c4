"""The tables of agents, trainers and studies."""
