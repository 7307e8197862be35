"""What the tests of pairs share: choosing a test, and saying whether its rate can be trusted."""
