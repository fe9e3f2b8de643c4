"""Learners, under one resumable loop."""
