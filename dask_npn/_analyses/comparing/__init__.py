"""The parts of `compare`: what is compared, the test against shuffles, and its three tables."""
