"""Every flag, in the groups that ``--help`` shows."""
