"""The benchmark: scores, the leaderboard, learning curves, and training on a task."""
