"""From values to ranks and normal scores."""
