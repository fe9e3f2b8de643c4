"""Copies of a library's environment on the host, as a model that compiled code can search."""
