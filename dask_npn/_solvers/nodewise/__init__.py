"""One small problem for each variable: working sets, the engines and their certificate."""
