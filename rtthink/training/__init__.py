"""The resumable loop, and what its learners share."""
